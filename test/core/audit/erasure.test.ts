import { AuthService } from '../../../dist/index.js';
import { from, PASSWORD } from '../../support/http.ts';
import { startMailbox } from '../../support/mailbox.ts';
import { environmentOf, latchkey } from '../../support/processes.ts';
import { HOUR, startServer } from '../../support/server.ts';

const PERSONAL = /lovelace|192\.0\.2\.7/i;

/** Ada leaves traces of every kind, while the receiver of events is down, and is then deleted by `admin`. */
async function liveAndLeave(options) {
  const [mailbox, receiver] = [await startMailbox(), { isUp: false, events: [] }];
  const onEvent = (event) =>
    receiver.isUp ? receiver.events.push(event) : Promise.reject(new Error('down'));
  const server = await startServer({
    smtpUrl: mailbox.url,
    emailCodes: true,
    apiKeys: true,
    trustProxy: ['127.0.0.1'],
    events: { onEvent },
    ...options,
  });
  const flush = () => server.app.get(AuthService).flush();
  mailbox.refuses = () => '550 5.1.1 User unknown';
  const [admin, home] = [await server.signUpAdmin(), from('192.0.2.7')];
  await server.post('/auth/email/code', { email: 'lovelace@example.com' });
  const { id } = await server.register({ username: 'lovelace', email: 'lovelace@example.com' }, home);
  await server.users.update(id, {
    roles: ['admin'],
    username: 'ada.lovelace',
    emailVerified: true,
    claims: { nick: 'Lovelace' },
    profile: { name: 'Ada Lovelace' },
  });
  await server.login('ada.lovelace', 'wrong', home);
  const ada = { ...home, token: (await server.login('ada.lovelace', PASSWORD, home)).body.accessToken };
  const outcomes = [
    await server.post('/users/me/api-keys', { name: "Lovelace's laptop", currentPassword: PASSWORD }, ada),
    await server.patch('/users/me', { email: 'lovelace@example.org', currentPassword: PASSWORD }, ada),
    await server.patch(
      `/admin/users/${admin.user.id}`,
      { email: 'babbage@example.com', currentPassword: PASSWORD },
      ada,
    ),
    await server.post('/auth/email/code', { email: 'lovelace@example.com' }),
  ];
  expect(outcomes.map(({ status }) => status)).toEqual([201, 200, 200, 202]);
  await flush();
  // One more message is still queued when the account goes.
  mailbox.refuses = () => '450 Later';
  await server.users.update(id, { password: 'another long password' });
  await flush();
  expect((await server.delete(`/admin/users/${id}`, undefined, admin)).status).toBe(204);

  const log = async () =>
    (await server.get('/admin/audit?limit=100', await server.signIn(admin.user.username))).body.items;
  const deliver = async () => {
    [receiver.isUp, mailbox.refuses] = [true, () => '550 5.1.1 User unknown'];
    server.clock.advance(2 * HOUR);
    await flush();
    return receiver.events;
  };
  return { server, id, log, deliver };
}

test('"audit erase" blanks a deleted user in the log and in queued events, and keeps the rows', async () => {
  const { server, id, log, deliver } = await liveAndLeave();
  const before = await log();
  expect(JSON.stringify(before)).toMatch(PERSONAL);
  const env = await environmentOf(server);
  const rows = before.filter(({ userId, actorId }) => userId === id || actorId === id);
  expect(JSON.parse((await latchkey(['audit', 'erase', id, '--json'], env)).stdout)).toEqual({
    userId: id,
    erased: rows.length,
  });

  const [events, after] = [await deliver(), await log()];
  expect(JSON.stringify([events, after])).not.toMatch(PERSONAL);
  for (const list of [events, after])
    expect(list.map((row) => row.id)).toEqual(expect.arrayContaining(before.map((row) => row.id)));
  const changes = after.filter(({ type }) => type === 'user_updated').map(({ details }) => details);
  expect(changes).toContainEqual(
    expect.objectContaining({ username: { from: null, to: null }, roles: { from: [], to: ['admin'] } }),
  );
  expect(changes).toContainEqual({ email: { from: null, to: 'babbage@example.com' } });
  expect(after.find(({ type }) => type === 'audit_erased')).toMatchObject({ userId: id, actorId: '#cli' });
  expect(await latchkey(['audit', 'erase', 'lovelace'], env)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('no row for the id lovelace'),
  });
});

test('AUDIT_ERASE_ON_DELETE does so at each deletion', async () => {
  const { id, log, deliver } = await liveAndLeave({ auditEraseOnDelete: 'on' });
  const [events, after] = [await deliver(), await log()];
  expect(JSON.stringify([events, after])).not.toMatch(PERSONAL);
  expect(events).toContainEqual(expect.objectContaining({ type: 'user_deleted', userId: id }));
  expect(after.find(({ type }) => type === 'login').ip).toBe('127.0.0.1');
});

test('a mail that was refused before its address had an account is erased too, after the account has gone', async () => {
  const mailbox = await startMailbox();
  const server = await startServer({ smtpUrl: mailbox.url, emailCodes: true });
  const [admin, email] = [await server.signUpAdmin(), 'lovelace@example.com'];
  mailbox.refuses = () => '550 5.1.1 User unknown';
  await server.post('/auth/email/code', { email });
  await server.app.get(AuthService).flush();
  const { id } = await server.users.create({ username: 'ada', email });
  await server.delete(`/admin/users/${id}`, undefined, admin);
  const log = async () => JSON.stringify((await server.get('/admin/audit', admin)).body.items);
  expect(await log()).toMatch(PERSONAL);
  await latchkey(['audit', 'erase', id], await environmentOf(server));
  expect(await log()).not.toMatch(PERSONAL);
});
