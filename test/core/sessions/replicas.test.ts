import { createDatabase, query } from '../../support/database.ts';
import { from, PASSWORD, tally } from '../../support/http.ts';
import { environment, spawnServer } from '../../support/processes.ts';
import { logs, startServer } from '../../support/server.ts';
import { headerOf } from '../../support/tokens.ts';
import { eventually, inParallel } from '../../support/wait.ts';

let env, a, b;
beforeAll(async () => {
  env = await environment({ TRUST_PROXY: '127.0.0.1' });
  [a, b] = await inParallel(2, () => spawnServer(env, { movesClock: true }));
});

const either = (index) => (index % 2 ? a : b);
const sql = (text, values?) => query(env.DATABASE_URL, text, values);
const refusedOn = (server, token) =>
  eventually(async () => expect(await server.verify(token)).toBe('401 token_revoked'));

test('five that start together on an empty database get one schema and one key', async () => {
  const empty = await environment({ DATABASE_URL: await createDatabase('template0') });
  const five = await inParallel(5, () => spawnServer(empty));
  const grants = await Promise.all(five.map((server) => server.signUp()));
  expect(await query(empty.DATABASE_URL, 'SELECT kid FROM latchkey.signing_keys')).toEqual([
    { kid: headerOf(grants[0].token).kid },
  ]);
  expect(
    await query(empty.DATABASE_URL, 'SELECT name FROM latchkey.migrations GROUP BY name HAVING count(*) > 1'),
  ).toEqual([]);
  expect(
    await query(empty.DATABASE_URL, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'"),
  ).toEqual([]);
  for (const { token } of grants)
    expect(await Promise.all(five.map((server) => server.verify(token)))).toEqual(Array(5).fill('200'));
});

test('a start that migrates says so, and the next does not', async () => {
  const first = await startServer({ databaseUrl: await createDatabase('template0') });
  await first.replica();
  const applied = await first.sql('SELECT FROM latchkey.migrations');
  expect(logs.filter(({ msg }) => msg === 'Migrated the database')).toMatchObject([
    { migrations: applied.length },
  ]);
});

test('20 refreshes of one token at once all succeed, and after the grace it ends the session', async () => {
  const { refreshToken } = await a.signUp();
  const answers = await inParallel(20, (index) => either(index).refresh(refreshToken));
  expect(tally(answers)).toEqual({ 200: 20 });
  // They are one and the same, so the client can go on with any, however much later.
  expect(new Set(answers.map(({ body }) => body.refreshToken)).size).toBe(1);
  await Promise.all([a.advance(31_000), b.advance(31_000)]);
  for (const { body } of answers) expect(await b.verify(body.accessToken)).toBe('200');
  const next = await b.refresh(answers[7].body.refreshToken);
  expect(next.outcome).toBe('200');

  expect((await a.refresh(refreshToken)).outcome).toBe('401 refresh_invalid');
  for (const { body } of [...answers, next]) await refusedOn(b, body.accessToken);
  expect((await b.refresh(next.body.refreshToken)).outcome).toBe('401 refresh_invalid');
});

describe('a token that B has accepted is refused there after logout on A', () => {
  async function acceptedBy(server) {
    const me = await a.signUp();
    await eventually(() => server.warm(me.token));
    return me;
  }

  test('normally', async () => {
    const me = await acceptedBy(b);
    await a.post('/auth/logout', undefined, me);
    expect(await a.verify(me.token)).toBe('401 token_revoked');
    await refusedOn(b, me.token);
  });

  test('with its listening connection killed, which then comes back', async () => {
    const listeners = "FROM pg_stat_activity WHERE datname = current_database() AND query LIKE 'LISTEN%'";
    const me = await acceptedBy(b);
    expect(await sql(`SELECT pg_terminate_backend(pid, 5000) ${listeners}`)).toHaveLength(2);
    await a.post('/auth/logout', undefined, me);
    await refusedOn(b, me.token);
    await eventually(async () => expect(await sql(`SELECT 1 ${listeners}`)).toHaveLength(2));
  });

  test('from its first request after a restart', async () => {
    const before = await spawnServer(env, { movesClock: true });
    await before.advance(60_000);
    const [me, other] = [await acceptedBy(before), await acceptedBy(before)];
    await before.kill('SIGKILL');
    await a.post('/auth/logout', undefined, me);
    const after = await spawnServer(env, { movesClock: true });
    await after.advance(60_000);
    expect([await after.verify(me.token), await after.verify(other.token)]).toEqual([
      '401 token_revoked',
      '200',
    ]);
  });
});

test.each(['a password change', 'disabling'])('logins that race %s leave no live session', async (kind) => {
  const { id, username } = await a.register();
  await sql("UPDATE latchkey.users SET roles = '{admin}' WHERE id = $1", [id]);
  const admin = await a.signIn(username);
  let raced = 0;
  for (let round = 0; round < 8; round++) {
    const me = await a.signUp();
    const logins = inParallel(8, (index) => b.login(me.user.username, PASSWORD, from(`192.0.2.${index}`)));
    const change = await (kind === 'disabling'
      ? a.patch(`/admin/users/${me.user.id}`, { disabled: true }, admin)
      : a.post(
          '/auth/password',
          { currentPassword: PASSWORD, newPassword: 'a longer and newer phrase' },
          me,
        ));
    expect(change.status).toBeLessThan(300);
    for (const { status, body } of await logins) {
      expect([200, 401, 403]).toContain(status);
      if (status === 200) expect((await a.refresh(body.refreshToken)).outcome).toBe('401 refresh_invalid');
      if (status === 200) await refusedOn(b, body.accessToken);
      else raced++;
    }
  }
  expect(raced).toBeGreaterThan(0);
});

test('100 wrong passwords at once over two replicas get 10 guesses, and the owner still logs in', async () => {
  const { username } = await a.register();
  const answers = await inParallel(100, (index) =>
    either(index).login(username, `guess ${index}`, from('203.0.113.66')),
  );
  expect(tally(answers)).toEqual({ '401 invalid_credentials': 10, '429 rate_limited': 90 });
  expect((await b.login(username, PASSWORD, from('203.0.113.1'))).outcome).toBe('200');
});

test('a forged X-Forwarded-For changes nothing', async () => {
  const direct = await spawnServer({ ...env, TRUST_PROXY: '' });
  const { username } = await a.register();
  expect(
    tally(await inParallel(30, (index) => direct.login(username, 'guess', from(`203.0.113.${index}`)))),
  ).toEqual({ '401 invalid_credentials': 10, '429 rate_limited': 20 });
});
