import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { newPasskey, viaPasskey } from '../support/authenticator.ts';
import { temporaryFolder } from '../support/cleanup.ts';
import { createDatabase } from '../support/database.ts';
import { PASSWORD } from '../support/http.ts';
import { importInto } from '../support/importing.ts';
import { environmentOf, latchkey } from '../support/processes.ts';
import { inSeconds, SECRET, sign } from '../support/tokens.ts';
import { NEW_PASSWORD, pinnedRelease } from './release.ts';

const { fixture, held, start, restore, testAccounts, testDatabase } = pinnedRelease('0.3.0');
let server;

function testCredentials() {
  test('the passkey opens its account', async () => {
    expect((await viaPasskey(server, newPasskey(held.passkey))).user.username).toBe('maker');
  });

  test('an account with an unconfirmed address has its second factor', async () => {
    const login = (twoFactorCode?) =>
      server.post('/auth/login', { username: 'squatter', password: PASSWORD, twoFactorCode });
    expect((await login()).outcome).toBe('401 two_factor_required');
    expect((await login(held.unconfirmedTotp.recoveryCodes[0])).body.user.emailVerified).toBe(false);
  });
}

describe('its database', () => {
  beforeAll(async () => {
    server = await start(await restore(), {
      trustedIssuers: [{ issuer: 'old', audience: null, secret: SECRET, sharedIds: true }],
    });
  });

  test('exports the same rows', async () => {
    const file = join(temporaryFolder(), 'users.csv');
    await latchkey(['users', 'export', file], await environmentOf(server));
    expect(parse(readFileSync(file), { bom: true })).toEqual(parse(fixture('users.csv'), { bom: true }));
  });

  testAccounts();
  testDatabase();
  testCredentials();

  test('the API key and its JWT work', async () => {
    for (const token of [held.apiKey.key, held.keyToken.access_token])
      expect((await server.get('/auth/verify?scope=orders', { token })).body.apiKey.id).toBe(held.apiKey.id);
  });

  test('at an unconfirmed address, a reset keeps TOTP and removes a provider', async () => {
    for (const email of ['squatted@example.com', 'claimed@example.com']) {
      await server.post('/auth/password/forgot', { email });
      const { token } = await server.mailbox.take(email, /Reset/);
      await server.post('/auth/password/reset', { token, newPassword: NEW_PASSWORD });
    }
    expect((await server.login('squatter', NEW_PASSWORD)).outcome).toBe('401 two_factor_required');
    const owner = await server.signIn('claimed@example.com', NEW_PASSWORD);
    expect((await server.get('/users/me/identities', owner)).body.items).toEqual([]);
  });

  test("another issuer's tokens are dead for those who were shut out before the upgrade", async () => {
    const verify = async (sub, seconds) =>
      server.verify(
        await sign({ iss: 'old', sub, iat: inSeconds(server.clock, seconds), exp: 4102444800 }, SECRET),
      );
    for (const id of held.shutOutIds) expect(await verify(id, 0)).toBe('401 token_revoked');
    const withNewPassword = await server.users.findByName('undecided');
    expect([await verify(withNewPassword.id, -3600), await verify(withNewPassword.id, 0)]).toEqual([
      '401 token_revoked',
      '200',
    ]);
    expect(await verify(held.live.user.id, -3600)).toBe('200');
  });

  test('the invitation sets a password', async () => {
    await server.post('/auth/password/reset', { token: held.invitationToken, newPassword: NEW_PASSWORD });
    expect((await server.signIn('invited@example.com', NEW_PASSWORD)).user.roles).toEqual(['editor']);
  });

  test("the impersonation works, and ends with its actor's session", async () => {
    const token = held.impersonation.accessToken;
    expect((await server.get('/users/me', { token })).body.username).toBe('maker');
    await server.post('/auth/logout', { refreshToken: held.actor.refreshToken });
    expect(await server.verify(token)).toBe('401 token_revoked');
  });
});

describe.each(['users.csv', 'users.json', 'users.jsonl'])('its export %s', (name) => {
  beforeAll(async () => {
    server = await start(await createDatabase());
    expect(await importInto(server, fixture(name))).toMatchObject({
      imported: 13,
      refused: [],
      warnings: [{ username: 'maker', message: expect.stringContaining('had API keys') }],
      notes: [],
    });
  });

  testAccounts();
  testCredentials();
});
