import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { newPasskey, viaPasskey } from '../support/authenticator.ts';
import { temporaryFolder } from '../support/cleanup.ts';
import { createDatabase } from '../support/database.ts';
import { importInto } from '../support/importing.ts';
import { environmentOf, latchkey } from '../support/processes.ts';
import { codeAt } from '../support/totp.ts';
import { eventually } from '../support/wait.ts';
import { pinnedRelease } from './release.ts';

const { fixture, held, start, restore, testAccounts, testDatabase } = pinnedRelease('0.2.0');
let server;

function testPasskey() {
  test('the passkey opens its account', async () => {
    expect((await viaPasskey(server, newPasskey(held.passkey))).user.username).toBe('maker');
  });
}

describe('its database', () => {
  const events = [];
  beforeAll(async () => {
    server = await start(await restore(), { events: { onEvent: (event) => events.push(event) } });
  });

  test('exports the same rows', async () => {
    const file = join(temporaryFolder(), 'users.csv');
    await latchkey(['users', 'export', file], await environmentOf(server));
    const rowsOf = (text) => parse(text, { bom: true, columns: true });
    const [now, then] = [rowsOf(readFileSync(file)), rowsOf(fixture('users.csv'))];
    expect(now).toEqual(then.map((row) => ({ ...row, emailSource: expect.any(String), externalLogin: '' })));
    expect(Object.keys(now[0]).filter((name) => !['emailSource', 'externalLogin'].includes(name))).toEqual(
      Object.keys(then[0]),
    );
  });

  testAccounts();
  testDatabase();
  testPasskey();

  test('the API key and its JWT work, within their scope', async () => {
    for (const token of [held.apiKey.key, held.keyToken.access_token]) {
      expect((await server.get('/auth/verify?scope=orders', { token })).body.apiKey.id).toBe(held.apiKey.id);
      expect(await server.verify(token)).toBe('403 forbidden');
    }
  });

  test('the pending mailed code works, once', async () => {
    const login = () =>
      server.post('/auth/email/login', { email: 'maker@example.com', code: held.mailedCode });
    expect((await login()).body.user.username).toBe('maker');
    expect((await login()).outcome).toBe('401 invalid_credentials');
  });

  test('a mailed code takes back the address that a user claimed, and not the one that the host gave', async () => {
    const viaCode = async (email) => {
      await server.post('/auth/email/code', { email });
      const [code] = /^\d{8}$/m.exec((await server.mailbox.take(email, /code/)).text);
      return (await server.post('/auth/email/login', { email, code })).outcome;
    };
    expect(await viaCode('squatted@example.com')).toBe('401 two_factor_required');
    expect((await server.login('squatter')).outcome).toBe('401 invalid_credentials');
    expect(await viaCode('hired@example.com')).toBe('401 two_factor_required');
    expect((await server.login('hired')).outcome).toBe('401 two_factor_required');
  });

  test('a TOTP seed from before a change of password cannot be confirmed', async () => {
    const code = codeAt(held.staleSeed, server.clock.now());
    const answer = await server.post('/auth/totp/confirm', { code }, await server.signIn('undecided'));
    expect(answer.outcome).toBe('401 two_factor_invalid');
  });

  test('the queued event is delivered', async () => {
    const { id } = await server.users.findByName('waiting');
    await eventually(() =>
      expect(events).toContainEqual(expect.objectContaining({ type: 'registered', userId: id })),
    );
  });
});

describe.each(['users.csv', 'users.json', 'users.jsonl'])('its export %s', (name) => {
  beforeAll(async () => {
    server = await start(await createDatabase());
    expect(await importInto(server, fixture(name))).toMatchObject({
      imported: 10,
      refused: [],
      warnings: [{ username: 'maker', message: expect.stringContaining('had API keys') }],
      notes: [],
    });
  });

  testAccounts();
  testPasskey();
});
