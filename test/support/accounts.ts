import { cleanUp } from './cleanup.ts';
import { gitHubFetch } from './github.js';
import { PASSWORD } from './http.ts';
import { startServer } from './server.ts';
import { eventually } from './wait.ts';

export const NEW_PASSWORD = 'a longer and newer phrase';
export const GITHUB = { githubClientId: 'shop', githubClientSecret: 'unused' };

let serial = 0;
export const newAddress = () => `person${++serial}@example.com`;
export const newGitHubId = () => String(++serial);

export function useGitHub() {
  const before = globalThis.fetch;
  globalThis.fetch = gitHubFetch(GITHUB.githubClientId);
  cleanUp(() => (globalThis.fetch = before));
}

/** A server with mail and GitHub, and short ways to do what people do with those. */
export async function startWithMailAndGitHub(options = {}) {
  useGitHub();
  const sent = [];
  const server = await startServer({
    ...GITHUB,
    mailSender: { send: (mail) => sent.push(mail) },
    ...options,
  });
  const drained = () => eventually(async () => expect(await server.hasQueuedMail()).toBe(false));

  /** Takes all that has been sent to an address. */
  async function mailTo(address) {
    await drained();
    const own = sent.filter(({ to }) => to === address);
    for (const mail of own) sent.splice(sent.indexOf(mail), 1);
    return own;
  }
  const linkTo = async (address) =>
    /token=([\w-]+)/.exec((await mailTo(address)).findLast(({ text }) => text.includes('token='))?.text)?.[1];
  const confirm = async (address, caller?) =>
    (await server.post('/auth/email/verify', { token: await linkTo(address) }, caller)).outcome;

  let mailless;
  return {
    ...server,
    /** A replica on which an unconfirmed address bars nothing, as before mail was switched on. */
    withoutMail: () =>
      (mailless ??= server.replica({
        mailSender: undefined,
        emailCodes: false,
        publicUrl: server.options.publicUrl,
      })),
    mailTo,
    linkTo,
    confirm,
    async codeFor(email) {
      expect((await server.post('/auth/email/code', { email })).outcome).toBe('202');
      return /^\d{8}$/m.exec(
        (await mailTo(email)).findLast(({ subject }) => subject.includes('code'))?.text,
      )?.[0];
    },
    async viaCode(email, code, more = {}) {
      const { body, outcome } = await server.post('/auth/email/login', { email, code, ...more });
      return { ...body, outcome, token: body.accessToken };
    },
    async signUpConfirmed() {
      const email = newAddress();
      const me = await server.signUp({ email });
      expect(await confirm(email)).toBe('204');
      return { ...me, email };
    },
    async reset(email, more = {}) {
      await server.post('/auth/password/forgot', { email });
      return (
        await server.post('/auth/password/reset', {
          token: await linkTo(email),
          newPassword: NEW_PASSWORD,
          ...more,
        })
      ).outcome;
    },
    async link(me, id = newGitHubId(), currentPassword = PASSWORD, at = server) {
      expect(
        (await at.post('/users/me/identities/github', { accessToken: id, currentPassword }, me)).outcome,
      ).toBe('204');
      return id;
    },
    async viaGitHub(accessToken, more = {}) {
      const { body, outcome } = await server.post('/auth/social/github/token', { accessToken, ...more });
      return { ...body, outcome, token: body.accessToken };
    },
  };
}
