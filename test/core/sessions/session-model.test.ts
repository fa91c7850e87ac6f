import fc from 'fast-check';
import { Clock } from '../../../dist/platform/runtime/clock.js';
import { tokenFor } from '../../support/api-keys.ts';
import { FEED_KEY, Guarded, startFollower } from '../../support/follower.ts';
import { startHostBeside } from '../../support/host.ts';
import { withPassword } from '../../support/http.ts';
import { DAY, MINUTE, SECOND, startServer, testClock } from '../../support/server.ts';
import { openStream } from '../../support/streams.ts';
import { claimsOf } from '../../support/tokens.ts';
import { eventually } from '../../support/wait.ts';

const [ACCESS, GRACE, SLIDE, MAX_AGE] = [15 * MINUTE, 30 * SECOND, 7 * DAY, 12 * DAY];

const KEY = 'a-retry-key-of-the-tests';

const step = fc.record({
  action: fc.constantFrom(
    'login',
    'refresh',
    'refresh',
    'reuse',
    'reuse',
    'logout',
    'roles',
    'wait',
    'wait',
    'sweep',
    'lose',
    'lose',
    'retry',
    'pause',
    'makeKey',
    'swapKey',
    'revokeKey',
  ),
  pick: fc.nat(),
  time: fc.constantFrom(SECOND, 29 * SECOND, 30 * SECOND, 14 * MINUTE, 15 * MINUTE, 6 * DAY, 7 * DAY),
});

/** Has the process's own clock jump, as it does over a sleep. */
function pause({ app }) {
  const clock = app.get(Clock);
  const before = clock.elapsed.bind(clock);
  clock.elapsed = () => before() + 12 * SECOND;
}

async function checkHistories(numRuns, { hasOthers }) {
  const clock = testClock(Date.UTC(2030, 0, 1));
  const server = await startServer({
    clock,
    sessionMaxAge: '12d',
    jwtAlgorithm: 'ES256',
    revocationFeedKey: FEED_KEY,
    apiKeys: true,
  });
  const others = hasOthers
    ? [await startHostBeside(server, { controllers: [Guarded] }), await startFollower(server.url, { clock })]
    : [];
  const seen = new Set();
  let admin = await server.signUpAdmin();
  async function asAdmin(method, path, body?) {
    if (claimsOf(admin.token).exp * SECOND <= clock.now())
      admin = withPassword(await server.signIn(admin.user.username));
    return (await server[method](`/admin/users/${path}`, body, admin)).body;
  }

  const history = async (steps) => {
    const { id, username } = await server.register();
    const [accessTokens, refreshTokens, streams, keys] = [[], [], [], []];
    let roles = [];

    const isAlive = (session) =>
      !session.hasEnded && clock.now() < Math.min(session.usedAt + SLIDE, session.startedAt + MAX_AGE);
    const record = async (session, grant) => {
      for (const other of others)
        streams.push({
          session,
          roles,
          stream: await openStream(`${other.url}/stream`, { token: grant.accessToken }),
        });
      expect(claimsOf(grant.accessToken).roles).toEqual(roles);
      session.usedAt = clock.now();
      accessTokens.push({
        text: grant.accessToken,
        session,
        roles,
        expiresAt: Math.min(clock.now() + ACCESS, session.startedAt + MAX_AGE),
      });
      if (!refreshTokens.some(({ text }) => text === grant.refreshToken))
        refreshTokens.push({ text: grant.refreshToken, session });
    };
    const refresh = async (token, retryKey?) => {
      const { session } = token;
      const isRetry = retryKey !== undefined && retryKey === token.retryKey && !token.successor.spentAt;
      const isLate = clock.now() - (token.spentAt ?? Infinity) >= GRACE;
      const wasAlive = isAlive(session);
      const isTheft = wasAlive && isLate && !isRetry;
      seen.add(
        isTheft ? 'theft' : wasAlive && token.spentAt ? (isLate ? 'retry' : 'grace') : `alive: ${wasAlive}`,
      );
      const answer = await server.post('/auth/refresh', { refreshToken: token.text, retryKey });
      expect(answer.outcome).toBe(wasAlive && !isTheft ? '200' : '401 refresh_invalid');
      if (isTheft) session.hasEnded = true;
      if (answer.status !== 200) return;
      await record(session, answer.body);
      if (token.spentAt) return;
      Object.assign(token, { spentAt: clock.now(), retryKey, successor: refreshTokens.at(-1) });
    };
    const actions = {
      login: async () => record({ startedAt: clock.now() }, await server.signIn(username)),
      refresh: (choose) => refresh(choose(refreshTokens.filter(({ spentAt }) => !spentAt))),
      reuse: (choose) => refresh(choose(refreshTokens)),
      async logout(choose) {
        const { text, session } = choose(refreshTokens);
        await server.post('/auth/logout', { refreshToken: text });
        session.hasEnded = true;
      },
      roles: () => server.users.update(id, { roles: (roles = [`after-${roles[0] ?? 'none'}`]) }),
      wait: (_, time) => clock.advance(time),
      sweep: () => server.sweep(),
      async lose(choose, time) {
        const token = choose(refreshTokens.filter(({ spentAt }) => !spentAt));
        await refresh(token, KEY);
        clock.advance(time);
        await refresh(token, KEY);
      },
      retry: (choose) => refresh(choose(refreshTokens), choose([KEY, KEY, KEY.toUpperCase()])),
      pause: (choose) => hasOthers && pause(choose(others)),
      async makeKey(_, time) {
        const made = await asAdmin('post', `${id}/api-keys`, {
          name: 'A job',
          roles,
          expiresIn: (2 * time) / SECOND,
        });
        keys.push({ ...made, given: roles, expiresAt: clock.now() + 2 * time });
      },
      async swapKey(choose) {
        const key = choose(keys);
        const text = await tokenFor(server, key);
        expect(text !== undefined).toBe(!key.hasEnded && clock.now() < key.expiresAt);
        if (text)
          accessTokens.push({
            text,
            session: key,
            roles,
            expiresAt: Math.min(clock.now() + ACCESS, key.expiresAt),
          });
      },
      async revokeKey(choose) {
        const key = choose(keys);
        await asAdmin('delete', `${id}/api-keys/${key.id}`);
        key.hasEnded = true;
      },
    };

    await actions.login();
    await actions.makeKey(undefined, 7 * DAY);
    for (const { action, pick, time } of steps) {
      await actions[action]((list) => list[pick % list.length], time);
      for (const token of accessTokens.slice(-6)) {
        const isRevoked = token.session.hasEnded || token.roles !== roles;
        const expected =
          clock.now() >= token.expiresAt ? '401 token_expired' : isRevoked ? '401 token_revoked' : '200';
        seen.add(expected);
        expect(await server.verify(token.text)).toBe(expected);
        // After a pause the very first answer must be right; otherwise news may be on its way.
        for (const other of others)
          await eventually(
            async () => expect((await other.get('/guarded', { token: token.text })).outcome).toBe(expected),
            action === 'pause' ? 0 : undefined,
          );
      }
      for (const { key, given, hasEnded, expiresAt } of keys.slice(-3)) {
        const kept = given.filter((role) => roles.includes(role));
        const expected = hasEnded ? 'token_revoked' : clock.now() >= expiresAt ? 'token_expired' : kept;
        seen.add(`key: ${Array.isArray(expected) ? `${kept.length} roles` : expected}`);
        // A follower has no database, and takes only a key's tokens.
        for (const at of [server, ...others.slice(0, 1)])
          await eventually(
            async () => {
              const { body } = await at.get('/auth/verify', { token: key });
              expect(body.code ?? body.roles).toEqual(expected);
            },
            at === server || action === 'pause' ? 0 : undefined,
          );
      }
      for (const { stream, session, roles: had } of streams) {
        const ending = isAlive(session) && had === roles ? undefined : 'token_revoked';
        seen.add(`stream: ${ending ?? 'open'}`);
        await eventually(() => expect(stream.ending).toBe(ending));
      }
    }
    for (const { stream } of streams) stream.close();
  };

  await fc.assert(fc.asyncProperty(fc.array(step, { minLength: 15, maxLength: 30 }), history), {
    seed: 20240607,
    numRuns,
    endOnFailure: hasOthers,
  });
  return [...seen].sort();
}

test('random histories agree with a plain model of which tokens should work', async () => {
  expect(await checkHistories(40, { hasOthers: false })).toEqual([
    '200',
    '401 token_expired',
    '401 token_revoked',
    'alive: false',
    'alive: true',
    'grace',
    'key: 0 roles',
    'key: 1 roles',
    'key: token_expired',
    'key: token_revoked',
    'retry',
    'theft',
  ]);
}, 300_000);

test('a replica, a follower and the streams on both agree with it too, across pauses', async () => {
  expect(await checkHistories(6, { hasOthers: true })).toEqual(
    expect.arrayContaining(['stream: open', 'stream: token_revoked', '401 token_revoked', 'retry']),
  );
});
