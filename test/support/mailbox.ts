import { once } from 'node:events';
import { buffer } from 'node:stream/consumers';
import PostalMime from 'postal-mime';
import { SMTPServer } from 'smtp-server';
import { cleanUp } from './cleanup.ts';
import { freePort } from './ports.ts';
import { eventually } from './wait.ts';

/** A real SMTP server. */
export async function startMailbox() {
  const port = await freePort();
  let server;
  const mailbox = {
    url: `smtp://127.0.0.1:${port}`,
    unread: [],
    /** Returns an answer such as "550 5.1.1 User unknown", for a recipient at RCPT or DATA. */
    refuses: () => undefined,
    greetings: [],
    beforeAccepting: async () => {},

    async start() {
      const refusal = (address, command) => {
        const [, status, text] = /^(\d+) (.*)/.exec(mailbox.refuses(address, command) ?? '') ?? [];
        return status && Object.assign(new Error(text), { responseCode: Number(status) });
      };
      const onData = async (stream, { envelope, hostNameAppearsAs }, done) => {
        const { subject, text, html, from } = await PostalMime.parse(await buffer(stream));
        await mailbox.beforeAccepting();
        const error = refusal(envelope.rcptTo[0].address, 'DATA');
        if (error) return done(error);
        mailbox.greetings.push(hostNameAppearsAs);
        const link = /https?:\S+/.exec(text)?.[0];
        mailbox.unread.push({
          to: envelope.rcptTo.map(({ address }) => address).join(),
          from,
          subject,
          text,
          html,
          link,
          token: /token=([\w-]+)/.exec(link)?.[1],
        });
        done();
      };
      server = new SMTPServer({
        authOptional: true,
        disabledCommands: ['STARTTLS'],
        disableReverseLookup: true,
        closeTimeout: 1,
        onData,
        onRcptTo: ({ address }, _, done) => done(refusal(address, 'RCPT')),
      }).on('error', () => {});
      await once(server.listen(port, '127.0.0.1'), 'listening');
    },

    openConnections: () => server.connections.size,

    stop: () => new Promise((resolve) => server.close(resolve)),

    take: (to, subject = /./) =>
      eventually(() => {
        const index = mailbox.unread.findIndex((mail) => mail.to === to && subject.test(mail.subject));
        if (index < 0) throw new Error(`No mail to ${to} among: ${mailbox.unread.map((mail) => mail.to)}`);
        return mailbox.unread.splice(index, 1)[0];
      }),
  };
  await mailbox.start();
  cleanUp(mailbox.stop);
  return mailbox;
}
