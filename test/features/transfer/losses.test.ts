// An import loses nothing in silence.
import bcrypt from 'bcrypt';
import fc from 'fast-check';
import { PASSWORD } from '../../support/http.ts';
import { importInto, lines } from '../../support/importing.ts';
import { startServer } from '../../support/server.ts';

const HASH = bcrypt.hashSync(PASSWORD, 4);
const cell = (value) =>
  `"${(typeof value === 'string' ? value : JSON.stringify(value)).replaceAll('"', '""')}"`;
const FORMATS = {
  CSV: (row) => `${Object.keys(row).join()}\n${Object.values(row).map(cell).join()}\n`,
  JSON: (row) => JSON.stringify([row]),
};

let server;
let serial = 0;
beforeAll(async () => {
  server = await startServer({ rateLimits: false });
});

function person(more) {
  const name = `person${++serial}`;
  return { username: name, email: `${name}@example.com`, password: HASH, ...more };
}
const stored = (row) => server.users.findByName(row.email);

test.each([
  ['Laravel', { remember_token: '', two_factor_secret: 'eyJpdiI6Inh9' }],
  [
    'Devise',
    {
      password: undefined,
      encrypted_password: HASH,
      otp_required_for_login: true,
      encrypted_otp_secret: 'U2Fs',
    },
  ],
  ['a table without the key', { TwoFactorEnabled: true }],
  ['a key that is damaged', { totp_secret: 'U2FsdGVk+/=' }],
  ['a flag that cannot be read', { TwoFactorEnabled: 'perhaps', totp_secret: 'JBSWY3DPEHPK3PXP' }],
  ['Auth0', { user_id: 'auth0|1', multifactor: ['guardian'] }],
  ["Auth0's list, cut short", { user_id: 'auth0|2', multifactor: '["guard' }],
  ["Firebase's list, cut short", { localId: 'fire', password: undefined, githubId: '7', mfaInfo: '[{"cut' }],
  [
    'Keycloak',
    {
      password: undefined,
      enabled: true,
      realmRoles: [],
      credentials: [
        { type: 'password', secretData: { value: HASH }, credentialData: { algorithm: 'bcrypt' } },
        { type: 'webauthn' },
      ],
    },
  ],
])(
  'a second factor of %s that cannot carry over is an error, until the loss is accepted',
  async (_, more) => {
    const row = person(more);
    for (const skipInvalid of [false, true]) {
      const report = await importInto(server, FORMATS.JSON(row), { skipInvalid });
      expect(lines(report.refused)).toEqual([expect.stringContaining('add --without-two-factor')]);
      expect(await stored(row)).toBeNull();
    }
    const report = await importInto(server, FORMATS.JSON(row), { withoutTwoFactor: true });
    expect([report.imported, ...lines(report.warnings)]).toEqual([
      1,
      expect.stringContaining('no second factor'),
    ]);
  },
);

describe.each(Object.entries(FORMATS))('in %s', (_, write) => {
  async function importOne(more, options?) {
    const row = person(more);
    const report = await importInto(server, write(row), options);
    return { ...report, findings: lines([...report.refused, ...report.warnings]), user: await stored(row) };
  }

  test('a profile column is stored, with the columns of the default profile over it', async () => {
    const profile = { name: 'Ada', locale: 'pt_BR', bio: 'Counts.', links: { home: 'https://ada.example' } };
    const { findings, user, notes } = await importOne({ profile, avatar: 'https://ada.example/a.png' });
    expect([findings, notes]).toEqual([[], []]);
    expect(user.profile).toEqual({ ...profile, locale: 'pt-BR', picture: 'https://ada.example/a.png' });
  });

  test('a ban inside it stops the import, and a password or token inside it is not kept there', async () => {
    await expect(importOne({ profile: { banned: true } })).rejects.toThrow('profile.banned looks like a ban');
    const profile = { banned: true, local: { pass: HASH }, resetToken: 'x', notes: 'y', bio: 'z' };
    const { user, columns } = await importOne(
      { password: '', profile },
      {
        column: ['profile.banned=disabled', 'profile.local.pass=password'],
        ignore: ['password', 'profile.notes'],
      },
    );
    expect([user.disabled, user.profile, columns['profile.resetToken']]).toEqual([true, { bio: 'z' }, null]);
  });

  test.each(['profile', 'details'])(
    'only the member of %s that is ignored or looks secret is left out, and is reported',
    async (name) => {
      const profile = { prefs: { theme: 'dark', apiToken: 't' }, notes: 'n', bio: 'b' };
      const { user, notes } = await importOne(
        { profile: { other: 1 }, [name]: profile },
        { column: [`${name}=profile`], ignore: [`${name}.notes`] },
      );
      expect(user.profile).toEqual({ prefs: { theme: 'dark' }, bio: 'b' });
      expect(notes.join()).toContain(`${name}.prefs.apiToken, ${name}.notes`);
      expect(/not used: profile\b(?!\.prefs)/.test(notes.join())).toBe(name === 'details');
    },
  );

  test("another system's column of that name costs only a warning", async () => {
    const { findings, user } = await importOne({ profile: 'https://ada.example' });
    expect([findings, user.profile]).toEqual([
      [expect.stringContaining('loses the profile, which must be a JSON object')],
      {},
    ]);
  });

  test.each([
    ['profile', 'I like cats.'],
    ['profile', { bio: 'x'.repeat(5000) }],
    ['profile', { picture: 'cat.png' }],
    ['picture', 'cat.png'],
    ['locale', 'the usual'],
    ['firstName', 'A\u0007da'],
    ['createdAt', 'last week'],
    ['emailSource', 'a friend'],
  ])('a column that is mapped to %s, and does not fit, is refused', async (ours, bio) => {
    const { findings, user, committed } = await importOne({ bio }, { column: [`bio=${ours}`] });
    expect([findings, user, committed]).toEqual([[expect.stringMatching(`^\\d: ${ours} `)], null, false]);
  });

  test.each([
    ['profile', { name: 'Ada', plan: 'pro' }, {}, { profile: { name: 'Ada', plan: 'pro' } }],
    ['firstName', 'Ada', { name: 'The Countess' }, { profile: { name: 'Ada' } }],
    ['name', 'Ada', { aud: 'authenticated', role: 'authenticated' }, { profile: { name: 'Ada' } }],
  ])('one that is mapped to %s, and fits, is stored', async (ours, bio, more, expected) => {
    const { findings, user } = await importOne({ bio, ...more }, { column: [`bio=${ours}`] });
    expect([findings, user]).toMatchObject([[], expected]);
  });

  test('a column named profile can be mapped to another, and two cannot be mapped to one', async () => {
    const { user } = await importOne({ profile: { plan: 'pro' } }, { column: ['profile=claims'] });
    expect([user.claims, user.profile]).toEqual([{ plan: 'pro' }, {}]);
    await expect(importOne({ a: 'x', b: 'y' }, { column: ['a=name', 'b=name'] })).rejects.toThrow(
      'two columns',
    );
  });

  test('any JSON that is mapped to the profile is stored as it is, or refused', () =>
    fc.assert(
      fc.asyncProperty(
        fc.dictionary(fc.constantFrom('bio', 'tags', 'plan'), fc.jsonValue({ maxDepth: 2 }), { minKeys: 1 }),
        async (given) => {
          const bio = JSON.parse(JSON.stringify(given));
          const { user, refused } = await importOne({ bio }, { column: ['bio=profile'] });
          expect(refused.length > 0 ? user : user.profile).toEqual(refused.length > 0 ? null : bio);
        },
      ),
      { seed: 4003, numRuns: 12 },
    ));
});

test('a member of a profile that is undefined stays, and only null removes it', async () => {
  const { id } = await server.register({ profile: { name: 'Ada', locale: 'de' } });
  expect((await server.users.update(id, { profile: { name: 'Ada L.', locale: undefined } })).profile).toEqual(
    { name: 'Ada L.', locale: 'de' },
  );
  expect((await server.users.update(id, { profile: { locale: null } })).profile).toEqual({ name: 'Ada L.' });
});
