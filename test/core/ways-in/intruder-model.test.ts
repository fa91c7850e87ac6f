// An owner, and an intruder who has the password, act at random. Whatever they did, a remedy leaves the intruder nothing.
import fc from 'fast-check';
import { NEW_PASSWORD, newAddress, newGitHubId, startWithMailAndGitHub } from '../../support/accounts.ts';
import { tokenFor } from '../../support/api-keys.ts';
import { creationOptions, newPasskey, PASSKEYS, requestOptions } from '../../support/authenticator.ts';
import { PASSWORD } from '../../support/http.ts';
import { codeAt } from '../../support/totp.ts';

let server, admin;
beforeAll(async () => {
  server = await startWithMailAndGitHub({
    ...PASSKEYS,
    apiKeys: true,
    emailCodes: true,
    rateLimits: false,
    accessTokenTtl: '30d',
    refreshTokenTtl: '30d',
    jwtAlgorithm: 'ES256',
  });
  admin = await server.signUpAdmin();
});

const person = (address) => ({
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

function codeOf({ seed }) {
  server.clock.advance(30_000);
  return seed && codeAt(seed, server.clock.now());
}

async function keep(who, signingIn, { id }) {
  const { body } = await signingIn;
  if (body.user?.id === id) who.sessions.push({ ...body, token: body.accessToken });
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
    const [passkey, options] = [newPasskey(), await creationOptions(server, sessionOf(who), who.password)];
    if (!options.challenge) return;
    await server.post('/users/me/passkeys', { credential: passkey.create(options) }, sessionOf(who));
    who.passkeys.push(passkey);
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
  async followLinks(who) {
    for (const token of who.links.splice(0).filter(Boolean)) {
      await server.post('/auth/email/verify', { token });
      await server.post('/auth/password/reset', { token, newPassword: who.password });
    }
  },
};

const REMEDIES = {
  async lockdown(user, owner) {
    await server.post(`/admin/users/${user.id}/lockdown`, { email: owner.address }, admin);
  },
  async reset(user, owner) {
    // Only the account's address gets a link, so an owner who has lost that first needs an admin to put it back.
    await server.users.update(user.id, { email: owner.address });
    expect(await server.reset(owner.address, { removeOtherSignIns: true })).toBe('204');
  },
};

const step = fc.tuple(
  fc.constantFrom('intruder', 'intruder', 'owner'),
  fc.constantFrom('link', 'link', 'makeKey', 'addPasskey', ...Object.keys(ACTIONS)),
);

test.each(Object.keys(REMEDIES))('after a %s, the intruder has nothing', async (remedy) => {
  const held = { gitHubIds: 0, passkeys: 0, keys: 0 };
  for (const steps of fc.sample(fc.array(step, { minLength: 4, maxLength: 12 }), {
    seed: 1404,
    numRuns: 25,
  })) {
    const { user, email } = await server.signUpConfirmed();
    const people = { owner: person(email), intruder: person(newAddress()) };
    const { owner, intruder } = people;
    for (const who of [owner, intruder]) await ACTIONS.logIn(who, user);
    for (const [who, action] of steps) await ACTIONS[action](people[who], user);
    for (const kind of Object.keys(held)) held[kind] += Math.sign(intruder[kind].length);

    await REMEDIES[remedy](user, owner);
    const sessions = intruder.sessions.splice(0);
    for (const action of ['askForReset', 'followLinks', 'logIn', 'useProviders', 'usePasskeys', 'useCodes'])
      await ACTIONS[action](intruder, user);
    for (const { token, refreshToken } of sessions) {
      if ((await server.verify(token)) === '200') intruder.sessions.push(token);
      await keep(intruder, server.refresh(refreshToken), user);
    }
    for (const key of intruder.keys) if ((await server.verify(key)) === '200') intruder.sessions.push(key);
    const ways = (await server.get(`/admin/users/${user.id}/ways-in`, admin)).body.items.filter(
      ({ factor }) => factor !== 'second',
    );
    expect({
      steps,
      sessions: intruder.sessions,
      email: (await server.users.findById(user.id)).email,
      ways: ways.map(({ id }) => id),
    }).toEqual({
      steps,
      sessions: [],
      email,
      ways: remedy === 'reset' ? ['emailCode', 'password'] : [],
    });

    if (remedy === 'lockdown')
      expect([await server.reset(email), (await server.login(email, NEW_PASSWORD)).outcome]).toEqual([
        '204',
        '200',
      ]);
  }
  expect(Math.min(...Object.values(held))).toBeGreaterThan(5);
});
