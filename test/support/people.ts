// People for the model tests: what each of them holds, and all that they can try with it.
import { newAddress, newGitHubId } from './accounts.ts';
import { tokenFor } from './api-keys.ts';
import { creationOptions, newPasskey, requestOptions } from './authenticator.ts';
import { PASSWORD } from './http.ts';
import { codeAt } from './totp.ts';

export const person = (address) => ({
  address,
  password: PASSWORD,
  sessions: [],
  gitHubIds: [],
  links: [],
  passkeys: [],
  codes: [],
  keys: [],
  seed: undefined,
});
const proofOf = ({ password }) => ({ currentPassword: password });
const sessionOf = ({ sessions }) => sessions.at(-1) ?? {};

export async function keep(who, signingIn, { id }) {
  const { body } = await signingIn;
  if (body.user?.id === id) who.sessions.push({ ...body, token: body.accessToken });
}

/** What someone tries with an admin's session, on the account at `path`. */
export function adminActionsAt(server) {
  const change = (method, below, body?) => (who, path) =>
    server[method](path + below, { ...body, ...proofOf(who) }, sessionOf(who));
  return {
    createAdmin: (who) =>
      server.post(
        '/admin/users',
        { email: newAddress(), password: PASSWORD, roles: ['admin'], ...proofOf(who) },
        sessionOf(who),
      ),
    promote: change('patch', '', { roles: ['admin'] }),
    setPassword: change('patch', '', { password: "the thief's own phrase" }),
    setAddress: (who, path) => change('patch', '', { email: who.address })(who, path),
    giveKey: change('post', '/api-keys', { name: 'A job' }),
    removeTotp: change('delete', '/totp'),
    removePassword: change('delete', '/ways-in/password'),
    lockDown: change('post', '/lockdown'),
    deleteUser: change('delete', ''),
  };
}

export function actionsAt(server) {
  function codeOf({ seed }) {
    server.clock.advance(30_000);
    return seed && codeAt(seed, server.clock.now());
  }

  const ACTIONS = {
    logIn: (who, user) =>
      keep(
        who,
        server.post('/auth/login', {
          username: user.username,
          password: who.password,
          twoFactorCode: codeOf(who),
        }),
        user,
      ),
    async useProviders(who, user) {
      for (const accessToken of who.gitHubIds)
        await keep(
          who,
          server.post('/auth/social/github/token', { accessToken, twoFactorCode: codeOf(who) }),
          user,
        );
    },
    refresh: (who, user) => keep(who, server.refresh(sessionOf(who).refreshToken), user),
    async link(who) {
      await ACTIONS.unlink(who);
      const accessToken = newGitHubId();
      if (
        (await server.post('/users/me/identities/github', { ...proofOf(who), accessToken }, sessionOf(who)))
          .status === 204
      )
        who.gitHubIds.push(accessToken);
    },
    unlink: (who) => server.delete('/users/me/identities/github', proofOf(who), sessionOf(who)),
    async addPasskey(who) {
      const [passkey, options] = [newPasskey(), await creationOptions(server, sessionOf(who), proofOf(who))];
      if (!options.challenge) return;
      await server.post('/users/me/passkeys', { credential: passkey.create(options) }, sessionOf(who));
      who.passkeys.push(passkey);
    },
    async removePasskeys(who) {
      for (const { id } of (await server.get('/users/me/passkeys', sessionOf(who))).body.items ?? [])
        await server.delete(`/users/me/passkeys/${id}`, proofOf(who), sessionOf(who));
    },
    async usePasskeys(who, user) {
      for (const passkey of who.passkeys)
        await keep(
          who,
          server.post('/auth/passkeys/login', { credential: passkey.get(await requestOptions(server)) }),
          user,
        );
    },
    askForCode: async (who) => who.codes.push(await server.codeFor(who.address)),
    async useCodes(who, user) {
      // Only at the account's own address: at a free one, a code would register another account.
      if ((await server.users.findById(user.id)).email !== who.address) return;
      for (const code of who.codes.splice(0))
        await keep(
          who,
          server.post('/auth/email/login', { email: who.address, code, twoFactorCode: codeOf(who) }),
          user,
        );
    },
    async makeKey(who) {
      const { body } = await server.post(
        '/users/me/api-keys',
        { ...proofOf(who), name: 'A job' },
        sessionOf(who),
      );
      if (body.key) who.keys.push(body.key, await tokenFor(server, body));
    },
    async beginTotp(who) {
      who.seed = (await server.post('/auth/totp', proofOf(who), sessionOf(who))).body.secret ?? who.seed;
    },
    async enableTotp(who) {
      await ACTIONS.beginTotp(who);
      await server.post('/auth/totp/confirm', { code: codeOf(who) }, sessionOf(who));
    },
    async changePassword(who) {
      const newPassword = `a password of ${newAddress()}`;
      if (
        (await server.post('/auth/password', { ...proofOf(who), newPassword }, sessionOf(who))).status === 204
      )
        who.password = newPassword;
    },
    async askForMove(who) {
      await server.patch('/users/me', { ...proofOf(who), email: who.address }, sessionOf(who));
      who.links.push(await server.linkTo(who.address));
    },
    async move(who) {
      await ACTIONS.askForMove(who);
      await server.post('/auth/email/verify', { token: who.links.at(-1) }, sessionOf(who));
    },
    async askForReset(who) {
      await server.post('/auth/password/forgot', { email: who.address });
      who.links.push(await server.linkTo(who.address));
    },
    resetAll: (who) => server.reset(who.address, { newPassword: who.password, removeOtherSignIns: true }),
    async followLinks(who) {
      for (const token of who.links.splice(0).filter(Boolean)) {
        await server.post('/auth/email/verify', { token });
        await server.post('/auth/password/reset', { token, newPassword: who.password });
      }
    },
  };

  return ACTIONS;
}
