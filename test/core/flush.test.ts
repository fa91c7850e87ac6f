import { jest } from '@jest/globals';
import { OutboxRepository } from '../../dist/core/mail/outbox.repository.js';
import { AuthService } from '../../dist/index.js';
import { Lifecycle } from '../../dist/platform/runtime/lifecycle.js';
import { QueueWorker } from '../../dist/platform/runtime/queue-worker.js';
import { sentMail } from '../../dist/testing.js';
import { newAddress } from '../support/accounts.ts';
import { cleanUp } from '../support/cleanup.ts';
import { startMailbox } from '../support/mailbox.ts';
import { freePort } from '../support/ports.ts';
import { MINUTE, startServer } from '../support/server.ts';
import { inParallel } from '../support/wait.ts';

describe('flush', () => {
  /** Nothing runs between requests: no timer, and nothing that a commit has scheduled. */
  async function startFrozen(options) {
    const wake = jest.spyOn(QueueWorker.prototype, 'wake').mockImplementation(() => undefined);
    cleanUp(() => wake.mockRestore());
    const server = await startServer(options);
    server.app.get(Lifecycle).setSuspended(true);
    return { ...server, flush: () => server.app.get(AuthService).flush() };
  }

  test('delivers all due mail and events, each once, also to parallel callers', async () => {
    const [mail, events] = [[], []];
    const server = await startFrozen({
      mailSender: { send: async ({ to }) => mail.push(to) },
      events: { onEvent: async ({ type }) => void events.push(type) },
    });
    const users = await inParallel(9, () => server.register({ email: newAddress() }));
    expect(mail).toEqual([]);
    await inParallel(3, async () => {
      await server.flush();
      expect(mail.toSorted()).toEqual(users.map(({ email }) => email).sort());
      expect(events.filter((type) => type === 'registered')).toHaveLength(9);
    });
  });

  test('leaves a failed message for a later call, and throws if it cannot read the queue', async () => {
    const send = jest.fn().mockRejectedValueOnce(new Error('busy'));
    const server = await startFrozen({ mailSender: { send } });
    await server.register({ email: newAddress() });
    await server.flush();
    expect(send).toHaveBeenCalledTimes(1);
    server.clock.advance(MINUTE);
    await server.flush();
    expect(send).toHaveBeenCalledTimes(2);
    expect(await server.hasQueuedMail()).toBe(false);

    jest
      .spyOn(server.app.get(OutboxRepository), 'claim')
      .mockRejectedValue(new Error('the database is away'));
    await expect(server.flush()).rejects.toThrow('away');
  });
});

describe('sentMail', () => {
  test('gives the messages so far, and keeps them from the real server', async () => {
    const mailbox = await startMailbox();
    const server = await startServer({ smtpUrl: mailbox.url });
    expect(await sentMail(server.app)).toEqual([]);
    const { email } = await server.register({ email: newAddress() });
    expect(await sentMail(server.app)).toMatchObject([
      { to: email, subject: expect.stringContaining('Confirm') },
    ]);
    await server.post('/auth/password/forgot', { email });
    const [, token] = /token=(\S+)/.exec((await sentMail(server.app))[1].text);
    expect(
      (await server.post('/auth/password/reset', { token, newPassword: 'a longer and newer phrase' }))
        .outcome,
    ).toBe('204');
    expect(mailbox.unread).toEqual([]);
  });

  test.each([
    ['has left', async () => ({ mailSender: { send() {} } })],
    ['has failed', async () => ({ smtpUrl: `smtp://127.0.0.1:${await freePort()}` })],
  ])('also gives a message that %s before the first call', async (_, optionsOf) => {
    const server = await startServer(await optionsOf());
    const { email } = await server.register({ email: newAddress() });
    await server.app.get(AuthService).flush();
    expect(await sentMail(server.app)).toMatchObject([{ to: email }]);
  });

  test('throws where mail is off, or a template fails', async () => {
    const off = await startServer();
    await expect(sentMail(off.app)).rejects.toThrow('switched off');
    const broken = await off.replica({
      smtpUrl: 'log',
      mailTemplates: { verifyEmail: () => JSON.parse('') },
    });
    await broken.register({ email: newAddress() });
    await expect(sentMail(broken.app)).rejects.toThrow('cannot be sent');
  });
});
