// Other projects' test values, which are not kept here. PUBLISHED_VALUES names the folder that has them.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseFirebaseParameters } from '../../dist/features/transfer/sources/firebase.js';
import { importInto } from '../support/importing.ts';
import { reasonFor, startServer, testClock } from '../support/server.ts';
import { claimsOf } from '../support/tokens.ts';
import { codeAt } from '../support/totp.ts';

const folder = process.env.PUBLISHED_VALUES;
const whereThere = folder ? test : test.skip;
const entriesOf = (name) => JSON.parse(readFileSync(join(folder, name), 'utf8'));

whereThere('every published hash logs in, is rehashed, and logs in again', async () => {
  const [server, entries] = [await startServer(), entriesOf('password-hashes.json')];
  const report = await importInto(
    server,
    JSON.stringify(entries.map(({ hash }, id) => ({ id, username: `user${id}`, passwordHash: hash }))),
  );
  expect(report).toMatchObject({ imported: entries.length, refused: [] });
  for (const [id, { password }] of entries.entries()) {
    const statuses = [];
    for (const typed of [`x${password}`, password, password, `x${password}`])
      statuses.push((await server.login(`user${id}`, typed)).status);
    expect([id, ...statuses]).toEqual([id, 401, 200, 200, 401]);
  }
  expect(
    await server.sql("SELECT id FROM latchkey.users WHERE password_hash NOT LIKE 'hmac-sha256:%'"),
  ).toEqual([]);
});

whereThere("the RFCs' examples pass the signature check", async () => {
  for (const { jwk, compact } of entriesOf('jws-examples.json')) {
    const { iss, exp } = claimsOf(compact);
    const server = await startServer({
      clock: testClock(exp * 1000 - 1000),
      trustedIssuers: [{ issuer: iss, audience: null, publicKey: jwk }],
    });
    const reason = async (token) => reasonFor(await server.get('/auth/verify', { token }));
    // They have no subject, which is looked at last.
    expect(await reason(compact)).toMatch(/no usable subject/);
    expect(
      await reason(compact.replace(/\.(.)(?=[^.]*$)/, (_, first) => (first === 'A' ? '.B' : '.A'))),
    ).toMatch(/signature does not match/);
  }
});

const firebaseOf = ({ signerKey, saltSeparator, ...rest }) => ({
  ...rest,
  signerKey: Buffer.from(signerKey, 'base64'),
  saltSeparator: Buffer.from(saltSeparator, 'base64'),
});

whereThere('the published hashes of other systems log in, each in its own export', async () => {
  const server = await startServer({ rateLimits: false });
  const aspNet = ['AQAAAAAAAAD6AAAAEAhftMyfTJylOlZT+eEotFXd1elee8ih5WsjXaR3PA9M'].map((hash) => ({
    format: 'aspnet',
    hash,
    password: 'my password',
  }));
  for (const [index, { format, hash, password, params }] of [
    ...entriesOf('more-password-hashes.json'),
    ...aspNet,
  ].entries()) {
    const email = `user${index}@example.com`;
    const secretData = JSON.stringify({ value: hash, salt: params?.salt });
    const record = {
      firebase: { localId: `${index}`, passwordHash: hash, salt: params?.salt },
      keycloak: {
        enabled: true,
        realmRoles: [],
        credentials: [{ type: 'password', secretData, credentialData: JSON.stringify(params) }],
      },
    }[format.split('-')[0]] ?? { password: hash };
    const report = await importInto(server, JSON.stringify({ email, ...record }), {
      firebase: params?.signerKey && firebaseOf(params),
    });
    const statuses = [
      (await server.login(email, `x${password}`)).status,
      (await server.login(email, password)).status,
    ];
    expect([format, report.refused, statuses]).toEqual([format, [], [401, 200]]);
  }
});

const NOT_SUPPORTED = { 'wordpress-users.csv': 'WordPress', 'flask-werkzeug.csv': 'Werkzeug' };
const exportsFolder = folder && existsSync(join(folder, 'exports')) ? join(folder, 'exports') : undefined;
const samples = exportsFolder ? Object.entries(entriesOf('exports/expected.json')) : [];

for (const [name, { outcome, companions = {}, params, users }] of samples)
  test(`the sample export ${name} gives its expected result`, async () => {
    const server = await startServer({ rateLimits: false });
    const read = (file) => file && readFileSync(join(exportsFolder, file));
    const running = importInto(server, read(name), {
      roles: read(companions.roles),
      identities: read(companions.identities ?? companions.accounts),
      claims: read(companions.claims),
      firebase: params && parseFirebaseParameters(String(read(companions.hashConfig))),
      skipInvalid: outcome === 'partial',
      withoutTwoFactor: true,
    });
    if (outcome === 'refuse' || NOT_SUPPORTED[name]) {
      await expect(running).rejects.toThrow(NOT_SUPPORTED[name] ?? /pg_dump|workbook|provider links/);
      return;
    }
    const [report, kept] = [await running, users.filter(({ skipped }) => !skipped)];
    expect([report.imported, report.refused.length]).toEqual([kept.length, users.length - kept.length]);
    for (const {
      id,
      username,
      email,
      password,
      emailVerified,
      roles,
      disabled,
      identities,
      totpSecret,
      claims,
      mustWarn,
    } of kept) {
      const user = await server.users.findByName(username ?? email);
      expect(user).toMatchObject({
        ...(id && { id }),
        ...(claims && { claims }),
        email,
        emailVerified,
        roles,
        disabled,
        hasPassword: password !== null,
      });
      expect(
        await server.sql(
          'SELECT provider, issuer, subject FROM latchkey.identities WHERE user_id = $1 ORDER BY 1',
          [user.id],
        ),
      ).toEqual(identities);
      if (mustWarn)
        expect(report.warnings).toContainEqual(
          expect.objectContaining({
            username: user.username,
            message: expect.stringMatching(/second factor|superuser/),
          }),
        );
      if (!password) continue;
      const expected = disabled ? '403 account_disabled' : totpSecret ? '401 two_factor_required' : '200';
      expect((await server.login(user.username, password)).outcome).toBe(expected);
      if (totpSecret) {
        const twoFactorCode = codeAt(totpSecret, server.clock.now());
        expect(
          (await server.post('/auth/login', { username: user.username, password, twoFactorCode })).outcome,
        ).toBe('200');
      }
    }
  });

whereThere('nobody in the hard exports is refused, and every password works', async () => {
  const server = await startServer({ rateLimits: false });
  const read = (name) => name && readFileSync(join(folder, 'hard-exports', name), 'utf8');
  const counts = [];
  for (const [users, identities] of [
    ['auth0-users.ndjson', 'auth0-hashes.ndjson'],
    ['auth0-roles.csv'],
    ['keycloak-realm.json'],
    ['supabase-users.csv', 'supabase-identities.csv'],
  ]) {
    const { imported, refused, warnings } = await importInto(server, read(users), {
      identities: read(identities),
      withoutTwoFactor: true,
    });
    counts.push([imported, refused.length, warnings.length]);
  }
  expect(counts).toEqual([
    [3, 0, 1],
    [1, 0, 0],
    [2, 0, 0],
    [4, 0, 3],
  ]);
  const names = [
    'composite',
    'older',
    ...['twice', 'linked', 'sealed', 'moved'].map((name) => `${name}@example.org`),
  ];
  const password = 'maple-Quarry-tundra-72';
  for (const name of names)
    expect([name, (await server.login(name, password)).outcome]).toEqual([name, '200']);
  expect((await server.login('two-apps@example.org', password)).outcome).toBe('401 two_factor_required');
  expect((await server.signIn('composite', password)).user.roles.sort()).toEqual([
    'customer',
    'editor',
    'manager',
  ]);
  expect((await server.users.findById('auth0|65f0aa11bb22cc33dd44ee03')).roles).toEqual(['admin']);
});
