// Libraries such as nestjs-i18n and nestjs-cls keep a request's language or tenant in an AsyncLocalStorage.
import { AsyncLocalStorage } from 'node:async_hooks';
import { AuthService } from '../../../dist/index.js';
import { batched } from '../../../dist/platform/runtime/batched.js';
import { Lifecycle } from '../../../dist/platform/runtime/lifecycle.js';
import { startHostBeside } from '../../support/host.ts';
import { PASSWORD } from '../../support/http.ts';
import { startServer } from '../../support/server.ts';
import { eventually, inParallel } from '../../support/wait.ts';

const tenant = new AsyncLocalStorage();
const prepare = (app) => app.use((request, _response, next) => tenant.run(request.headers['x-tenant'], next));
const as = (name, caller = {}) => ({ ...caller, headers: { 'x-tenant': name } });

test("queued work sees no request's context, not even one that an earlier job entered, while a hook sees its own", async () => {
  const [queued, own] = [[], []];
  const note = (kind) => {
    queued.push([kind, tenant.getStore()]);
    tenant.enterWith('a job');
  };
  const options = {
    rateLimits: false,
    mailSender: { send: () => undefined },
    mailTemplates: { verifyEmail: ({ link }) => (note('mail'), { subject: 'Hello', text: link }) },
    events: {
      onEvent: ({ type }) => void (type === 'registered' && note('event')),
      onRegister: ({ user }) => void own.push(user.username === tenant.getStore()),
    },
  };
  const host = await startHostBeside(await startServer(), {}, { prepare, options });
  await inParallel(6, (index) =>
    host.post(
      '/auth/register',
      { username: `user${index}`, email: `${index}@example.com`, password: PASSWORD },
      as(`user${index}`),
    ),
  );
  await tenant.run('the flusher', () => host.app.get(AuthService).flush());
  expect(queued.sort()).toEqual([
    ...Array(6).fill(['event', undefined]),
    ...Array(6).fill(['mail', undefined]),
  ]);
  expect(own).toEqual(Array(6).fill(true));
});

test("a watcher is called in its own context, and not in the logout's", async () => {
  const host = await startHostBeside(await startServer(), {}, { prepare });
  const [me, auth, heard] = [await host.signUp(), host.app.get(AuthService), []];
  const principal = await auth.verify(me.token);
  tenant.run('the watcher', () => auth.watch(principal, () => heard.push(tenant.getStore())));
  await host.post('/auth/logout', undefined, as('the logout', me));
  await eventually(() => expect(heard).toEqual(['the watcher']));
});

test('a batch runs in no context, and each caller goes on in their own', async () => {
  const find = batched(10, async (inputs) => inputs.map(() => tenant.getStore() ?? 'none'));
  const ask = (name) => tenant.run(name, async () => [await find(name), tenant.getStore()]);
  expect(await Promise.all([ask('de'), ask('fr')])).toEqual([
    ['none', 'de'],
    ['none', 'fr'],
  ]);
});

test('neither does a step of the start, nor a repeated task, that a request has set off', async () => {
  const [lifecycle, seen] = [new Lifecycle(), new Set()];
  lifecycle.onStart(() => seen.add(`step ${tenant.getStore()}`));
  await tenant.run('de', () => {
    lifecycle.every(1, 'A task', () => seen.add(`task ${tenant.getStore()}`));
    return lifecycle.ready();
  });
  await eventually(() => expect([...seen]).toEqual(['step undefined', 'task undefined']));
  await lifecycle.onApplicationShutdown();
});
