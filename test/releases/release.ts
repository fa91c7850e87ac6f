// A fixture is what a release stored and handed out; scripts/pin-release.js made it. Never edit one.
import { jest } from '@jest/globals';
import { cleanUp } from '../support/cleanup.ts';
import { createDatabase, query } from '../support/database.ts';
import { readProjectFile } from '../support/docs.ts';
import { gitHubFetch } from '../support/github.js';
import { PASSWORD } from '../support/http.ts';
import { startMailbox } from '../support/mailbox.ts';
import { MINUTE, startServer, testClock } from '../support/server.ts';
import { headerOf } from '../support/tokens.ts';
import { codeAt } from '../support/totp.ts';

export const NEW_PASSWORD = 'a longer and newer phrase';

/** The fixture of one release, and the tests that hold for every release. `start` sets `server` and `mailbox`. */
export function pinnedRelease(version) {
  const fixture = (name) => readProjectFile(`test/fixtures/release-${version}/${name}`);
  const held = JSON.parse(fixture('held.json'));
  let server, mailbox;

  async function start(databaseUrl, options = {}) {
    const spy = jest.spyOn(globalThis, 'fetch').mockImplementation(gitHubFetch(held.options.githubClientId));
    cleanUp(() => spy.mockRestore());
    mailbox = await startMailbox();
    const clock = testClock(held.madeAt + 5 * MINUTE);
    server = await startServer({ ...held.options, databaseUrl, clock, smtpUrl: mailbox.url, ...options });
    return { ...server, mailbox };
  }

  async function restore() {
    const databaseUrl = await createDatabase('template0');
    await query(databaseUrl, fixture('database.sql'));
    return databaseUrl;
  }

  function testAccounts() {
    test('passwords, roles and claims are there', async () => {
      const me = await server.signIn('ada');
      expect(me.user).toEqual({ ...held.live.user, profile: {} });
      expect((await server.get('/auth/verify', me)).body.claims.plan).toBe('gold');
    });

    test('the second factor is demanded, and takes its codes and recovery codes', async () => {
      const login = async (twoFactorCode?) =>
        (await server.post('/auth/login', { username: 'grace', password: PASSWORD, twoFactorCode })).outcome;
      expect(await login()).toBe('401 two_factor_required');
      expect(await login(codeAt(held.totp.secret, server.clock.now()))).toBe('200');
      expect(await login(held.totp.recoveryCodes[0])).toBe('200');
    });

    test('the linked provider opens its account', async () => {
      const { body } = await server.post('/auth/social/github/token', { accessToken: '7' });
      expect(body.user).toEqual({ ...held.viaProvider.user, profile: {} });
    });
  }

  function testDatabase() {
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
      expect(await server.verify(held.revoked.accessToken)).toBe('401 token_revoked');
      expect((await server.refresh(held.revoked.refreshToken)).outcome).toBe('401 refresh_invalid');
    });

    test('a reset removes what was set up under an earlier address, and keeps the rest', async () => {
      const admin = await server.signIn('ada');
      const lasting = async (name) => {
        const { id } = await server.users.findByName(name);
        const { items } = (await server.get(`/admin/users/${id}/ways-in`, admin)).body;
        return items
          .filter(({ kind, survivesReset }) => survivesReset && kind !== 'emailCode')
          .map(({ kind }) => kind);
      };
      expect(await lasting('grace')).toEqual(['totp']);
      expect(await lasting('linus')).toEqual(['provider']);
      // The host gave the new address, so the provider goes and the second factor stays.
      expect(await lasting('mover')).toEqual(['totp']);
    });

    test('removing a provider ends a session that it had opened', async () => {
      const path = `/admin/users/${held.viaProvider.user.id}/ways-in/provider:github`;
      expect(await server.verify(held.viaProvider.accessToken)).toBe('200');
      await server.delete(path, { currentPassword: PASSWORD }, await server.signIn('ada'));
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
  }

  return { fixture, held, start, restore, testAccounts, testDatabase };
}
