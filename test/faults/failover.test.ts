import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createKey } from '../support/api-keys.ts';
import { temporaryFolder } from '../support/cleanup.ts';
import { connect, query } from '../support/database.ts';
import { PASSWORD, standIn, tally } from '../support/http.ts';
import { freePort } from '../support/ports.ts';
import { environment, latchkey, launch } from '../support/processes.ts';
import { onPath } from '../support/programs.ts';
import { headerOf } from '../support/tokens.ts';
import { eventually, inParallel } from '../support/wait.ts';
import { logOut, startDeployment, startReplica, untilHealthy, untilOutcome } from './support/deployment.ts';
import { AS_NOBODY, startPostgresPair } from './support/postgres-pair.ts';

const UNAVAILABLE = '503 unavailable';
const REVOKED = '401 token_revoked';
const health = async (server) => (await server.get('/health')).outcome;
const listeners = (node) =>
  node.sql(
    "SELECT FROM pg_stat_activity WHERE application_name = 'latchkey-listener' AND query LIKE 'LISTEN%'",
  );

test('when the old primary returns as a standby before the host name moves, a replica answers 503 and then follows', async () => {
  const postgres = await startPostgresPair({ isSynchronous: false });
  const [byName, other] = (await startDeployment(postgres)).replicas;
  const users = await inParallel(8, () => byName.signUp());
  await postgres.failOver('fast', { movesName: false });
  await postgres.rebuildStandby();
  await untilHealthy(other);
  for (const user of users) expect(await logOut(other, user)).toBe('204');

  await untilOutcome(UNAVAILABLE, () => byName.verify(users[0].token));
  expect(await health(byName)).toBe(UNAVAILABLE);
  await expect(startReplica(postgres.urlByName())).rejects.toThrow('read-only');

  postgres.named = postgres.primary;
  await untilHealthy(byName);
  for (const { token } of users) expect(await byName.verify(token)).toBe(REVOKED);
  expect((await byName.login(users[0].user.username)).outcome).toBe('200');
  await eventually(async () => expect(await listeners(postgres.primary)).toHaveLength(2));
});

test.each(['', '&target_session_attrs=read-write'])(
  'with two hosts%s, a replica leaves a primary that stays up read-only',
  async (attributes) => {
    const postgres = await startPostgresPair({ isSynchronous: false });
    const replica = await startReplica(postgres.urlOfBoth() + attributes);
    const me = await replica.signUp();
    await postgres.primary.set('default_transaction_read_only', 'on');
    await untilOutcome(UNAVAILABLE, () => replica.verify(me.token));
    expect(await health(replica)).toBe(UNAVAILABLE);

    await postgres.untilCaughtUp();
    await postgres.standby.promote();
    postgres.named = postgres.standby;
    expect(await logOut(await startReplica(postgres.urlByName()), me)).toBe('204');
    await untilOutcome(REVOKED, () => replica.verify(me.token));
    await eventually(async () => expect(await listeners(postgres.primary)).toEqual([]));
    expect((await replica.login(me.user.username)).outcome).toBe('200');
  },
);

test('while the synchronous standby is cut off, nothing is acknowledged, not even a retry that finds its work done', async () => {
  const postgres = await startPostgresPair({ isSynchronous: true });
  const replica = await startReplica(postgres.urlByName());
  const [leaver, changer, ender, bystander] = await inParallel(4, () => replica.signUp());
  const second = await replica.signIn(ender.user.username);
  const { id } = (await replica.get('/auth/sessions', ender)).body.items.find(({ current }) => !current);
  const changes = [
    () => replica.post('/auth/logout', { refreshToken: leaver.refreshToken }),
    () => replica.post('/auth/register', { username: 'newcomer', password: PASSWORD }),
    () => replica.delete(`/auth/sessions/${id}`, undefined, ender),
    () => replica.get('/health'),
  ];
  const outcomes = (requests) => Promise.all(requests.map(async (request) => (await request()).outcome));

  postgres.replication.cut();
  const newPassword = () =>
    replica.post('/auth/password', { currentPassword: PASSWORD, newPassword: `${PASSWORD}!` }, changer);
  expect(await outcomes([...changes, newPassword])).toEqual(Array(5).fill(UNAVAILABLE));
  expect(await outcomes(changes)).toEqual(Array(4).fill(UNAVAILABLE));
  expect(await replica.verify(bystander.token)).toBe('200');

  postgres.replication.mend();
  await untilHealthy(replica);
  expect(await outcomes(changes)).toEqual(['204', '409 username_taken', '404 not_found', '200']);
  expect(await replica.verify(second.token)).toBe(REVOKED);
});

test('a commit is not acknowledged when someone else cancels its wait for the standby', async () => {
  const postgres = await startPostgresPair({ isSynchronous: true });
  const replica = await startReplica(postgres.urlByName());
  postgres.replication.cut();
  const registering = replica.post('/auth/register', { username: 'newcomer', password: PASSWORD });
  const cancel = "SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'";
  await eventually(async () => expect(await postgres.primary.sql(cancel)).toHaveLength(1));
  expect((await registering).outcome).toBe(UNAVAILABLE);
});

describe('after an asynchronous standby is promoted without the last commits', () => {
  let postgres, replicas, follower, start, env;
  let leaver, demoted, newcomers, owner, key, later;
  beforeAll(async () => {
    postgres = await startPostgresPair({ isSynchronous: false });
    ({ replicas, follower, start } = await startDeployment(postgres, { API_KEYS: 'on' }));
    env = await environment({ DATABASE_URL: postgres.urlByName(), JWT_ALGORITHM: 'ES256' });
    const [replica] = replicas;
    [leaver, demoted, owner, ...later] = await inParallel(15, () => replica.signUp());
    key = await createKey(replica, owner);
    await postgres.untilCaughtUp();

    postgres.replication.cut();
    expect(await logOut(replica, leaver)).toBe('204');
    expect((await replica.delete(`/users/me/api-keys/${key.id}`, undefined, owner)).outcome).toBe('204');
    expect((await latchkey(['users', 'set-roles', demoted.user.username, 'viewer'], env)).code).toBe(0);
    // These also take the old primary's transaction ids well past the standby's.
    newcomers = await inParallel(20, () => replica.signUp());
    await untilOutcome(REVOKED, () => follower.verify(demoted.token));
    await postgres.failOver('immediate');
    await untilHealthy(...replicas);
  });

  test('the feed misses no later logout', async () => {
    for (const user of later) expect(await logOut(replicas[1], user)).toBe('204');
    for (const { token } of later) await untilOutcome(REVOKED, () => follower.verify(token));
  });

  test('a refresh gives a token that works', async () => {
    const { body } = await replicas[0].refresh(demoted.refreshToken);
    for (const server of [...replicas, follower])
      await untilOutcome('200', () => server.verify(body.accessToken));
  });

  test('logging out a session that was lost kills its token', async () => {
    const [byAccess, byRefresh] = newcomers;
    expect((await replicas[0].login(byAccess.user.username)).outcome).toBe('401 invalid_credentials');
    expect(await logOut(replicas[0], byAccess)).toBe('204');
    expect((await replicas[0].post('/auth/logout', { refreshToken: byRefresh.refreshToken })).outcome).toBe(
      '204',
    );
    for (const { token } of [byAccess, byRefresh])
      for (const server of [...replicas, follower]) await untilOutcome(REVOKED, () => server.verify(token));
  });

  test('a lost logout is written back, so that a process started afterwards refuses it too', async () => {
    const started = await start(0);
    for (const { token } of [leaver, demoted, key]) expect(await started.verify(token)).toBe(REVOKED);
    expect((await started.refresh(leaver.refreshToken)).outcome).toBe('401 refresh_invalid');
    expect((await started.get('/users/me/api-keys', owner)).body.items).toEqual([]);
    expect(replicas.map(({ stdout }) => stdout).join()).toContain('revocations, which were written back');
  });

  test('so is the revocation of a signing key', async () => {
    await postgres.rebuildStandby();
    postgres.replication.cut();
    expect((await latchkey(['keys', 'revoke', headerOf(owner.token).kid], env)).code).toBe(0);
    await untilOutcome(REVOKED, () => replicas[0].verify(owner.token));
    await postgres.failOver('immediate');
    await untilHealthy(...replicas);
    expect(await replicas[0].verify(owner.token)).toBe(REVOKED);
    const started = await start(0);
    await untilOutcome(REVOKED, () => started.verify(owner.token));
  });
});

/** PgBouncer in transaction mode. `moveTo` points it at another node, without breaking a client's connection. */
async function startPgBouncer(first) {
  const [cwd, port] = [temporaryFolder(), await freePort()];
  chmodSync(cwd, 0o755);
  const configure = (node) =>
    writeFileSync(
      join(cwd, 'pgbouncer.ini'),
      `[databases]\napp = host=127.0.0.1 port=${node.port} user=app\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${port}\nunix_socket_dir =\nauth_type = any\npool_mode = transaction\n`,
    );
  configure(first);
  const bouncer = launch(onPath('pgbouncer'), ['pgbouncer.ini'], { cwd, ...AS_NOBODY });
  const url = `postgresql://app@127.0.0.1:${port}/app?sslmode=disable`;
  await eventually(() => query(url, 'SELECT 1'));
  const moveTo = (node) => {
    configure(node);
    bouncer.child.kill('SIGHUP');
  };
  return { url, moveTo };
}

test('behind PgBouncer too, no logout is acknowledged while the synchronous standby is cut off', async () => {
  const postgres = await startPostgresPair({ isSynchronous: true });
  const replica = await startReplica((await startPgBouncer(postgres.primary)).url);
  const { refreshToken } = await replica.signUp();
  const logOutOnce = () => replica.post('/auth/logout', { refreshToken });
  postgres.replication.cut();
  // Each of these ends in a cancel request, and PgBouncer 1.18 crashes if a client abandons one.
  for (let round = 0; round < 3; round++)
    expect(tally(await inParallel(4, logOutOnce))).toEqual({ [UNAVAILABLE]: 4 });
  postgres.replication.mend();
  await untilOutcome('204', async () => (await logOutOnce()).outcome);
});

test('an event that waits in the queue is delivered after a failover, and so is a later one', async () => {
  const postgres = await startPostgresPair({ isSynchronous: false });
  let isUp = false;
  const delivered = [];
  const receiver = await standIn(({ text }) => {
    if (isUp) delivered.push(text);
    return { status: isUp ? 204 : 503 };
  });
  const replica = await startReplica(postgres.urlOfBoth(), {
    WEBHOOK_URL: receiver.url,
    WEBHOOK_SECRET: 'A'.repeat(44),
  });
  const earlier = await replica.register();
  await eventually(() => expect(receiver.requests).not.toEqual([]));
  await postgres.failOver('fast');
  isUp = true;
  await untilHealthy(replica);
  const later = await replica.register();
  await eventually(() => {
    for (const { id } of [earlier, later]) expect(delivered.join()).toContain(id);
  }, 90_000);
});

test('behind PgBouncer, where no connection breaks at a failover, a lost logout is written back and a later one is seen', async () => {
  const postgres = await startPostgresPair({ isSynchronous: false });
  const { url, moveTo } = await startPgBouncer(postgres.primary);
  const replica = await startReplica(url);
  const [leaver, stayer] = await inParallel(2, () => replica.signUp());
  await postgres.untilCaughtUp();
  postgres.replication.cut();
  expect(await logOut(replica, leaver)).toBe('204');

  await postgres.standby.promote();
  moveTo(postgres.standby);
  postgres.named = postgres.standby;
  const direct = await startReplica(postgres.urlByName());
  await untilOutcome(REVOKED, () => direct.verify(leaver.token));
  expect(await logOut(direct, stayer)).toBe('204');
  await untilOutcome(REVOKED, () => replica.verify(stayer.token));
});

test('an idle poll writes nothing, and neither does /health without a synchronous standby', async () => {
  const postgres = await startPostgresPair({ isSynchronous: false });
  const replica = await startReplica(postgres.urlByName());
  const admin = await connect(`postgresql://postgres@127.0.0.1:${postgres.primary.port}/postgres`);
  const one = async (sql) => Object.values((await admin.query(sql)).rows[0])[0];
  // A write takes a transaction id. The WAL's position would also move with the server's own bookkeeping.
  const nextId = () => one('SELECT pg_snapshot_xmax(pg_current_snapshot())::text');
  const before = await nextId();
  const polls = new Set();
  await eventually(async () => {
    expect(await health(replica)).toBe('200');
    polls.add(
      await one(
        "SELECT max(query_start)::text FROM pg_stat_activity WHERE usename = 'app' AND query LIKE '%signing_keys%'",
      ),
    );
    expect(polls.size).toBeGreaterThan(4);
  });
  expect(await nextId()).toBe(before);
});

test('the doctor tells synchronous from asynchronous, and finds a standby that is missing or is all that the URL names', async () => {
  const postgres = await startPostgresPair({ isSynchronous: true });
  const statusOf = async (name) => {
    const { stdout } = await latchkey(
      ['doctor', '--json'],
      await environment({ DATABASE_URL: postgres.urlByName() }),
    );
    return JSON.parse(stdout).checks.find((check) => check.name === name).status;
  };
  expect(await statusOf('replication')).toBe('ok');
  postgres.named = postgres.standby;
  expect(await statusOf('database')).toBe('fault');
  postgres.named = postgres.primary;
  await postgres.primary.set('synchronous_commit', 'local');
  expect(await statusOf('replication')).toBe('warning');
  await postgres.primary.set('synchronous_commit', 'on');
  for (const [names, status] of [
    ['absent', 'fault'],
    ['ANY 2 (absent, walreceiver)', 'fault'],
    ['FIRST 1 (absent, "WalReceiver")', 'ok'],
  ]) {
    await postgres.primary.set('synchronous_standby_names', names);
    expect([names, await statusOf('replication')]).toEqual([names, status]);
  }
  await postgres.standby.stop('fast');
  expect(await statusOf('replication')).toBe('fault');
});
