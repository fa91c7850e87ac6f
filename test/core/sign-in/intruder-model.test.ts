// An owner and an intruder act at random. The intruder has the password, an access token, or the mailbox.
import fc from 'fast-check';
import { NEW_PASSWORD, newAddress, newGitHubId, startWithMailAndGitHub } from '../../support/accounts.ts';
import { addPasskey, PASSKEYS } from '../../support/authenticator.ts';
import { PASSWORD } from '../../support/http.ts';
import { actionsAt, adminActionsAt, keep, person } from '../../support/people.ts';
import { HOUR } from '../../support/server.ts';
import { claimsOf } from '../../support/tokens.ts';
import { enableTotp } from '../../support/totp.ts';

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

describe('an access token alone yields nothing that outlives it', () => {
  const withPassword = async (roles = []) => {
    const { user, email } = await server.signUpConfirmed();
    await server.users.update(user.id, { roles });
    const session = await server.signIn(email);
    await addPasskey(server, session);
    return session;
  };
  const OWNERS = {
    'a password and a passkey': () => withPassword(),
    'a provider alone': () => server.viaGitHub(newGitHubId()),
    async 'mailed codes alone'() {
      const email = newAddress();
      return server.viaCode(email, await server.codeFor(email));
    },
    'the role admin': () => withPassword(['admin']),
  };
  const OWN = [
    'link',
    'unlink',
    'addPasskey',
    'removePasskeys',
    'makeKey',
    'enableTotp',
    'changePassword',
    'move',
  ];
  const run = fc.record({
    guess: fc.constantFrom(undefined, undefined, 'a guess at the password'),
    age: fc.constantFrom(0, 0, HOUR),
    own: fc.shuffledSubarray(OWN, { minLength: 3 }),
    asAdmin: fc.shuffledSubarray(Object.keys(adminActionsAt()), { minLength: 2, maxLength: 4 }),
  });

  async function stateOf(...users) {
    const state = [await server.sql('SELECT count(*) FROM latchkey.users')];
    for (const { id } of users)
      for (const below of ['', '/ways-in'])
        state.push((await server.get(`/admin/users/${id}${below}`, admin)).body);
    return state;
  }

  test.each(Object.keys(OWNERS))('of an account with %s', async (kind) => {
    const other = await server.signUp();
    await enableTotp(server, other);
    for (const steps of fc.sample(run, { seed: 3902, numRuns: 5 })) {
      const { user, token, refreshToken } = await OWNERS[kind]();
      server.clock.advance(steps.age);
      const thief = { ...person(newAddress()), password: steps.guess, sessions: [{ token }] };
      const before = await stateOf(user, other.user);
      for (const action of steps.own) await ACTIONS[action](thief, user);
      for (const action of steps.asAdmin)
        await adminActionsAt(server)[action](thief, `/admin/users/${other.user.id}`);

      await server.post('/auth/logout', { refreshToken });
      thief.sessions = [];
      for (const action of ['logIn', 'useProviders', 'usePasskeys']) await ACTIONS[action](thief, user);
      expect({
        steps,
        held: [...thief.sessions, ...thief.keys],
        state: await stateOf(user, other.user),
      }).toEqual({
        steps,
        held: [],
        state: before,
      });
    }
  });
});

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

describe('a mailbox never passes or removes TOTP', () => {
  /** Each sets up an account with TOTP, whose address is then `owner.address`. */
  const HISTORIES = {
    async 'whose address was never confirmed'(owner) {
      return withTotp(owner, await server.register({ email: owner.address }));
    },
    async 'whose address was confirmed afterwards, on another device'(owner) {
      const user = await withTotp(owner, await server.register({ email: owner.address }));
      await server.confirm(owner.address);
      return user;
    },
    async 'that has moved to the address'(owner) {
      const user = await withTotp(owner, await server.register());
      for (const action of ['askForMove', 'followLinks']) await ACTIONS[action](owner, user);
      return user;
    },
    async 'that an admin made'(owner) {
      return withTotp(owner, await server.users.create({ email: owner.address, password: PASSWORD }));
    },
  };

  async function withTotp(owner, user) {
    for (const action of ['logIn', 'enableTotp']) await EARLY_ACTIONS[action](owner, user);
    return user;
  }

  test.each(Object.keys(HISTORIES))('in an account %s', async (history) => {
    for (const attempts of fc.sample(fc.array(attempt, { minLength: 1, maxLength: 2 }), {
      seed: 3903,
      numRuns: 5,
    })) {
      const owner = person(newAddress());
      const user = await HISTORIES[history](owner);
      const intruder = { ...person(owner.address), password: "the intruder's own phrase" };
      for (const action of attempts.flat()) await ACTIONS[action](intruder, user);
      const { items } = (await server.get(`/admin/users/${user.id}/ways-in`, admin)).body;
      expect({
        attempts,
        sessions: intruder.sessions.length,
        totp: items.find(({ id }) => id === 'totp')?.usable,
      }).toEqual({
        attempts,
        sessions: 0,
        totp: true,
      });

      // The mailbox's password and the owner's app together do open it.
      await server.reset(owner.address);
      const both = { ...person(owner.address), password: NEW_PASSWORD, seed: owner.seed };
      await ACTIONS.logIn(both, user);
      expect(both.sessions).toHaveLength(1);
    }
  });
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
