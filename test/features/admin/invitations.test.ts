import { NEW_PASSWORD, newAddress, startWithMailAndGitHub } from '../../support/accounts.ts';
import { PASSWORD, tally, withPassword } from '../../support/http.ts';
import { environmentOf, latchkey } from '../../support/processes.ts';
import { DAY, MINUTE } from '../../support/server.ts';
import { inParallel } from '../../support/wait.ts';

let server;
beforeAll(async () => {
  server = await startWithMailAndGitHub({ registration: 'closed', emailCodes: true });
  await server.users.create({ username: 'boss', password: PASSWORD, roles: ['admin'] });
});

const asAdmin = async () => withPassword(await server.signIn('boss'));
const invite = async (body) => server.post('/admin/users', { invite: true, ...body }, await asAdmin());
const accept = (token) => server.post('/auth/password/reset', { token, newPassword: NEW_PASSWORD });

test('the link sets the password once, within a week, and confirms the address', async () => {
  const email = newAddress();
  const { body } = await invite({ email, roles: ['editor'] });
  expect(body).toMatchObject({ hasPassword: false, emailVerified: false });
  const token = await server.linkTo(email);
  expect((await server.post('/auth/email/verify', { token })).outcome).toBe('400 link_invalid');
  server.clock.advance(7 * DAY - MINUTE);
  expect(tally(await inParallel(3, () => accept(token)))).toEqual({ 204: 1, '400 link_invalid': 2 });
  expect((await server.signIn(email, NEW_PASSWORD)).user).toMatchObject({
    emailVerified: true,
    roles: ['editor'],
  });
  expect(await server.auditOf(body.id)).toContain('user_invited');
});

test('an expired link is refused, and the invitation can be sent again', async () => {
  const email = newAddress();
  const { id } = await server.users.create({ email, invite: true });
  const expired = await server.linkTo(email);
  server.clock.advance(7 * DAY);
  expect((await accept(expired)).outcome).toBe('400 link_invalid');
  await server.patch(`/admin/users/${id}`, { invite: true }, await asAdmin());
  expect((await accept(await server.linkTo(email))).outcome).toBe('204');
});

test('a second invitation cancels the first', async () => {
  const email = newAddress();
  const { id } = await server.users.create({ email, invite: true });
  const first = await server.linkTo(email);
  await server.users.update(id, { invite: true });
  const second = await server.linkTo(email);
  expect([(await accept(first)).outcome, (await accept(second)).outcome]).toEqual([
    '400 link_invalid',
    '204',
  ]);
});

test.each([false, true])('joining by a code cancels it (emailVerified: %s)', async (emailVerified) => {
  const email = newAddress();
  await server.users.create({ email, emailVerified, invite: true });
  const token = await server.linkTo(email);
  expect((await server.viaCode(email, await server.codeFor(email))).outcome).toBe('200');
  expect((await accept(token)).outcome).toBe('400 link_invalid');
});

test.each([
  ['corrects the address', () => ({ email: newAddress() })],
  ['disables the user', () => ({ disabled: true })],
  ['sets a password', () => ({ password: PASSWORD })],
])('the link dies when an admin %s', async (_, changes) => {
  const email = newAddress();
  const { id } = (await invite({ email })).body;
  const token = await server.linkTo(email);
  await server.users.update(id, changes());
  expect((await accept(token)).outcome).toBe('400 link_invalid');
});

test.each([
  [{}, 'needs an email'],
  [{ email: 'a@example.com', password: PASSWORD }, 'has no password'],
  [{ email: 'a@example.com', disabled: true }, 'disabled'],
  [{ email: 'a@example.com', invite: 'please' }, 'true or false'],
])('with %j nobody is invited or created', async (body, problem) => {
  expect((await invite({ username: 'refused', ...body })).body.errors).toEqual([
    { field: 'invite', message: expect.stringContaining(problem) },
  ]);
  expect(await server.users.findByName('refused')).toBeNull();
});

test('it needs mail, and floods no mailbox', async () => {
  const email = newAddress();
  const silent = await server.replica({ mailSender: undefined, emailCodes: false });
  await expect(silent.users.create({ email, invite: true })).rejects.toThrow('needs mail');
  const routeless = await server.replica({ disabledRoutes: ['mail'] });
  await expect(routeless.users.create({ email, invite: true })).rejects.toThrow('switched off');
  const { id } = await server.users.create({ email });
  const admin = await asAdmin();
  const answers = await inParallel(6, () => server.patch(`/admin/users/${id}`, { invite: true }, admin));
  expect(tally(answers)).toEqual({ 200: 5, '429 rate_limited': 1 });
});

test("a command's invitation gets its link from the server that sends it", async () => {
  const email = newAddress();
  const env = await environmentOf(server, { PUBLIC_URL: 'http://elsewhere.test' });
  expect((await latchkey(['users', 'create', email, '--invite'], env)).stdout).toContain(
    'The invitation is queued',
  );
  const [{ subject, text }] = await server.mailTo(email);
  expect(subject).toBe('You are invited to Latchkey');
  expect(text).toContain(`${server.url}/reset-password#token=`);
  expect((await latchkey(['users', 'create', email, '--invite', '--no-password'], env)).code).toBe(2);
});
