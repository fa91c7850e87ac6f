import { createConnection } from 'node:net';
import { jest } from '@jest/globals';
import { Database } from '../../../dist/platform/database/database.js';
import { cleanUp } from '../../support/cleanup.ts';
import { connect, waitingForLocks } from '../../support/database.ts';
import { MINUTE, startServer } from '../../support/server.ts';
import { claimsOf } from '../../support/tokens.ts';
import { eventually, inParallel } from '../../support/wait.ts';

let server;
beforeAll(async () => {
  server = await startServer();
});

/** Sends them in one packet, so that they arrive in one turn. Returns a function that gives the answers so far. */
function refreshTogether(bodies, agentOf = (index) => `device ${index}`) {
  const socket = createConnection(Number(new URL(server.url).port), '127.0.0.1');
  cleanUp(() => socket.destroy());
  const requests = bodies.map(({ refreshToken, retryKey }, index) => {
    const body = JSON.stringify({ refreshToken, retryKey });
    const headers = `Host: x\r\nUser-Agent: ${agentOf(index)}\r\nContent-Type: application/json\r\nContent-Length: ${body.length}`;
    return `POST /auth/refresh HTTP/1.1\r\n${headers}\r\n\r\n${body}`;
  });
  let text = '';
  socket.on('data', (chunk) => (text += chunk)).write(requests.join(''), 'latin1');
  return (count = bodies.length) =>
    eventually(() => {
      const answers = text.split(/(?=HTTP\/1\.1 \d{3} )/).map((one) => JSON.parse(one.split('\r\n\r\n')[1]));
      expect(answers).toHaveLength(count);
      return answers;
    });
}

function countRotations() {
  const spy = jest.spyOn(server.app.get(Database), 'rows');
  cleanUp(() => spy.mockRestore());
  return () => spy.mock.calls.filter(([sql]) => sql.includes('UPDATE latchkey.sessions')).length;
}

test('refreshes that arrive together share statements, and each gets its own session, device and retry key', async () => {
  const users = await inParallel(34, () => server.signUp());
  const bodies = users.map((user, index) => ({ ...user, retryKey: `${index}"\\{,}`.repeat(4) }));
  const agentOf = (index) => `${index} "\\u0000\\ é', NULL}`;
  const statements = countRotations();
  const grants = await refreshTogether(bodies, agentOf)();
  expect(statements()).toBe(2);

  server.clock.advance(MINUTE);
  for (const [index, { accessToken, refreshToken, user }] of grants.entries()) {
    const before = claimsOf(users[index].token);
    expect([user, claimsOf(accessToken)]).toMatchObject([
      users[index].user,
      { sub: before.sub, sid: before.sid },
    ]);
    expect((await server.get('/auth/sessions', { token: accessToken })).text).toContain(
      JSON.stringify(agentOf(index)),
    );
    const { retryKey, refreshToken: spent } = bodies[index];
    const retried = await server.post('/auth/refresh', { refreshToken: spent, retryKey });
    expect(retried.body.refreshToken).toBe(refreshToken);
  }
});

test('among them, a twin gets the same successor, and an ended, stolen or disabled one is refused alone', async () => {
  const [twin, ended, robbed, disabled, plain] = await inParallel(5, () => server.signUp());
  await server.post('/auth/logout', {}, ended);
  await server.users.update(disabled.user.id, { disabled: true });
  const current = (await server.refresh(robbed.refreshToken)).body;
  server.clock.advance(MINUTE);

  const answers = await refreshTogether([ended, twin, robbed, twin, disabled, plain])();
  expect(answers.map(({ code, user }) => code ?? user.id)).toEqual([
    'refresh_invalid',
    twin.user.id,
    'refresh_invalid',
    twin.user.id,
    'refresh_invalid',
    plain.user.id,
  ]);
  expect(answers[1].refreshToken).toBe(answers[3].refreshToken);
  expect(await server.verify(current.accessToken)).toBe('401 token_revoked');
});

test('a session that is locked waits by itself', async () => {
  const [free, held] = await inParallel(2, () => server.signUp());
  const holder = await connect(server.options.databaseUrl);
  await holder.query('BEGIN');
  await holder.query('SELECT FROM latchkey.sessions WHERE id = $1 FOR UPDATE', [claimsOf(held.token).sid]);
  const answers = refreshTogether([free, held]);
  await eventually(async () => expect(await waitingForLocks(server.options.databaseUrl)).toBe(1));
  expect((await answers(1))[0].user.id).toBe(free.user.id);
  await holder.query('COMMIT');
  expect((await answers(2))[1].user.id).toBe(held.user.id);
});

test('a statement that is stuck keeps no later refresh from the database', async () => {
  const users = await inParallel(2, () => server.signUp());
  const holder = await connect(server.options.databaseUrl);
  await holder.query('BEGIN');
  await holder.query('LOCK latchkey.sessions IN SHARE MODE');
  const statements = countRotations();
  const answers = [];
  for (const { refreshToken } of users) {
    answers.push(server.refresh(refreshToken));
    await eventually(() => expect(statements()).toBe(answers.length));
  }
  await holder.query('COMMIT');
  expect((await Promise.all(answers)).map(({ body }) => body.user.id)).toEqual(
    users.map(({ user }) => user.id),
  );
});
