// An owner and an intruder act at random. One intruder has the password, the other the mailbox.
import fc from 'fast-check';
import { NEW_PASSWORD, newAddress, startWithMailAndGitHub } from '../../support/accounts.ts';
import { PASSKEYS } from '../../support/authenticator.ts';
import { PASSWORD } from '../../support/http.ts';
import { actionsAt, keep, person } from '../../support/people.ts';
import { claimsOf } from '../../support/tokens.ts';

let server, admin, ACTIONS, EARLY_ACTIONS;
beforeAll(async () => {
  server = await startWithMailAndGitHub({
    ...PASSKEYS,
    apiKeys: true,
    emailCodes: true,
    requireMfaFor: 'finance',
    rateLimits: false,
    accessTokenTtl: '30d',
    refreshTokenTtl: '30d',
    jwtAlgorithm: 'ES256',
  });
  admin = await server.signUpAdmin();
  ACTIONS = actionsAt(server);
  // What people did before mail was switched on, or under an earlier release.
  EARLY_ACTIONS = actionsAt(await server.withoutMail());
});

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
  fc.constantFrom('link', 'link', 'makeKey', 'addPasskey', ...Object.keys(actionsAt())),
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

describe('control of a mailbox alone never yields a role that demands a second factor, once its owner has one', () => {
  const ORIGINS = {
    'an admin': async (email) =>
      (await server.post('/admin/users', { email, password: PASSWORD, roles: ['finance'] }, admin)).body,
    async 'its owner, unconfirmed'(email) {
      const { id } = await server.register({ email });
      return (await server.patch(`/admin/users/${id}`, { roles: ['finance'] }, admin)).body;
    },
    async 'its owner, confirmed'(email) {
      const user = await ORIGINS['its owner, unconfirmed'](email);
      await server.confirm(email);
      return user;
    },
  };

  // What someone with the mailbox would do: get in by mail, set up a factor of their own, and use it.
  const attempt = fc
    .tuple(
      fc.constantFrom(
        ['askForCode', 'useCodes'],
        ['askForReset', 'followLinks', 'logIn'],
        ['resetAll', 'logIn'],
      ),
      fc.array(fc.constantFrom(...Object.keys(actionsAt())), { maxLength: 2 }),
      fc.constantFrom(['enableTotp', 'refresh'], ['addPasskey', 'usePasskeys']),
      fc.constantFrom(['makeKey'], []),
    )
    .map((parts) => parts.flat());
  const run = fc.record({
    ownerSteps: fc.array(fc.constantFrom('link', 'makeKey', 'changePassword', 'refresh'), { maxLength: 2 }),
    intruderSteps: fc.array(attempt, { minLength: 1, maxLength: 2 }).map((attempts) => attempts.flat()),
  });

  async function rolesOf({ sessions, keys }) {
    const roles = sessions.flatMap(({ token }) => claimsOf(token).roles);
    for (const token of keys) roles.push(...((await server.get('/auth/verify', { token })).body.roles ?? []));
    return roles;
  }

  test.each(
    Object.keys(ORIGINS).flatMap((origin) => [
      [origin, 'enableTotp'],
      [origin, 'addPasskey'],
    ]),
  )('in an account made by %s, after %s', async (origin, secondFactor) => {
    for (const { ownerSteps, intruderSteps } of fc.sample(run, { seed: 2712, numRuns: 8 })) {
      const email = newAddress();
      const user = await ORIGINS[origin](email);
      const owner = person(email);
      const intruder = { ...person(email), password: "the intruder's own phrase" };
      for (const action of ['logIn', ...ownerSteps, secondFactor, 'refresh', 'usePasskeys'])
        await EARLY_ACTIONS[action](owner, user);
      expect(await rolesOf(owner)).toContain('finance');

      for (const action of intruderSteps) await ACTIONS[action](intruder, user);
      const gained = await rolesOf(intruder);
      expect({ ownerSteps, intruderSteps, gained }).toEqual({ ownerSteps, intruderSteps, gained: [] });
    }
  });
});
