// The fixture is what release 0.1.0 stored and handed out; scripts/pin-release.js made it. Never edit it.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { jest } from '@jest/globals';
import { parse } from 'csv-parse/sync';
import { cleanUp, temporaryFolder } from '../support/cleanup.ts';
import { createDatabase, query } from '../support/database.ts';
import { readProjectFile } from '../support/docs.ts';
import { gitHubFetch } from '../support/github.js';
import { PASSWORD } from '../support/http.ts';
import { importInto } from '../support/importing.ts';
import { startMailbox } from '../support/mailbox.ts';
import { environmentOf, latchkey } from '../support/processes.ts';
import { MINUTE, startServer, testClock } from '../support/server.ts';
import { headerOf } from '../support/tokens.ts';
import { codeAt } from '../support/totp.ts';

const fixture = (name) => readProjectFile(`test/fixtures/release-0.1.0/${name}`);
const held = JSON.parse(fixture('held.json'));
const NEW_PASSWORD = 'a longer and newer phrase';

let server, mailbox;
async function start(databaseUrl) {
  const spy = jest.spyOn(globalThis, 'fetch').mockImplementation(gitHubFetch(held.options.githubClientId));
  cleanUp(() => spy.mockRestore());
  mailbox = await startMailbox();
  const clock = testClock(held.madeAt + 5 * MINUTE);
  server = await startServer({ ...held.options, databaseUrl, clock, smtpUrl: mailbox.url });
}

const viaGitHub = (accessToken) => server.post('/auth/social/github/token', { accessToken });

function testAccounts() {
  test('passwords, roles and claims are there', async () => {
    const me = await server.signIn('ada');
    expect([me.user, (await server.get('/auth/verify', me)).body.claims.plan]).toEqual([
      { ...held.live.user, profile: {} },
      'gold',
    ]);
  });

  test('the second factor is demanded, and takes its codes and recovery codes', async () => {
    const login = async (twoFactorCode?) =>
      (await server.post('/auth/login', { username: 'grace', password: PASSWORD, twoFactorCode })).outcome;
    expect([
      await login(),
      await login(codeAt(held.totp.secret, server.clock.now())),
      await login(held.totp.recoveryCodes[0]),
    ]).toEqual(['401 two_factor_required', '200', '200']);
  });

  test('the linked provider opens its account', async () => {
    expect((await viaGitHub('7')).body.user).toEqual({ ...held.viaProvider.user, profile: {} });
  });
}

describe('its database', () => {
  beforeAll(async () => {
    const databaseUrl = await createDatabase('template0');
    await query(databaseUrl, fixture('database.sql'));
    await start(databaseUrl);
  });

  test('exports the same columns in the same order, with the same values', async () => {
    const file = join(temporaryFolder(), 'users.csv');
    await latchkey(['users', 'export', file], await environmentOf(server));
    const rowsOf = (text) => parse(text, { bom: true, columns: true });
    const [now, then] = [rowsOf(readFileSync(file)), rowsOf(fixture('users.csv'))];
    // Its link dates from an earlier address, which the release did not note.
    const mover = then.find(({ username }) => username === 'mover');
    mover.identities = mover.identities.replace('"survivesReset":true', '"survivesReset":false');
    expect(now).toMatchObject(then.map((row) => ({ ...row, latchkeyExport: '2' })));
    expect(Object.keys(now[0]).filter((name) => name in then[0])).toEqual(Object.keys(then[0]));
  });

  testAccounts();

  test('live sessions go on, under the old key and the rotated one', async () => {
    const grants = [held.underOldKey, held.live];
    const kids = grants.map(({ accessToken }) => headerOf(accessToken).kid);
    expect((await server.get('/.well-known/jwks.json')).body.keys.map(({ kid }) => kid)).toEqual(
      kids.toReversed(),
    );
    for (const { accessToken, refreshToken } of grants) {
      expect(await server.verify(accessToken)).toBe('200');
      expect(headerOf((await server.refresh(refreshToken)).body.accessToken).kid).toBe(kids[1]);
    }
  });

  test('a revoked session stays revoked', async () => {
    expect([
      await server.verify(held.revoked.accessToken),
      (await server.refresh(held.revoked.refreshToken)).outcome,
    ]).toEqual(['401 token_revoked', '401 refresh_invalid']);
  });

  test('a reset removes what was set up under an earlier address, and keeps the rest', async () => {
    const admin = await server.signIn('ada');
    const lasting = async (name) => {
      const { id } = await server.users.findByName(name);
      const { items } = (await server.get(`/admin/users/${id}/ways-in`, admin)).body;
      return items.filter(({ survivesReset }) => survivesReset).map(({ kind }) => kind);
    };
    expect([await lasting('grace'), await lasting('linus'), await lasting('mover')]).toEqual([
      ['totp'],
      ['provider'],
      [],
    ]);
  });

  test('removing a provider ends a session that it had opened', async () => {
    const path = `/admin/users/${held.viaProvider.user.id}/ways-in/provider:github`;
    expect(await server.verify(held.viaProvider.accessToken)).toBe('200');
    await server.delete(path, undefined, await server.signIn('ada'));
    expect(await server.verify(held.viaProvider.accessToken)).toBe('401 token_revoked');
  });

  test('a pending link works', async () => {
    await server.post('/auth/password/reset', { token: held.resetToken, newPassword: NEW_PASSWORD });
    expect((await server.login('forgetful', NEW_PASSWORD)).outcome).toBe('200');
  });

  test('queued mail leaves, and its link works', async () => {
    const { token } = await mailbox.take('waiting@example.com');
    expect((await server.post('/auth/email/verify', { token })).outcome).toBe('204');
  });

  test('the audit log is whole', async () => {
    const path = `/admin/audit?type=identity_linked&userId=${held.viaProvider.user.id}`;
    expect((await server.get(path, await server.signIn('ada'))).body.items).toMatchObject([
      { details: { provider: 'github' } },
    ]);
  });
});

describe.each(['users.csv', 'users.json', 'users.jsonl'])('its export %s', (name) => {
  beforeAll(async () => {
    await start(await createDatabase());
    expect(await importInto(server, fixture(name))).toMatchObject({
      imported: 6,
      refused: [],
      warnings: [],
      notes: [],
    });
  });

  testAccounts();
});
