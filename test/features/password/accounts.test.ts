import { dump } from '../../support/database.ts';
import { PASSWORD, tally } from '../../support/http.ts';
import { logs, reasonFor, startServer } from '../../support/server.ts';
import { claimsOf, headerOf } from '../../support/tokens.ts';
import { inParallel } from '../../support/wait.ts';

let server;
beforeAll(async () => {
  server = await startServer({ logLevel: 'debug' });
});

const register = (body) => server.post('/auth/register', { password: PASSWORD, ...body });

describe('registration', () => {
  test('leads to a login and a guarded route', async () => {
    const user = await server.register({ username: ' Ada ', email: 'Ada@example.com' });
    const createdAt = new Date(server.clock.now()).toISOString();
    expect(user).toEqual({
      id: expect.stringMatching(/^[0-9a-f-]{36}$/),
      username: 'Ada',
      email: 'Ada@example.com',
      emailVerified: false,
      roles: [],
      profile: {},
      createdAt,
    });

    const { body: grant, headers } = await server.login('ada');
    expect(grant).toEqual({
      tokenType: 'Bearer',
      accessToken: expect.any(String),
      expiresIn: 900,
      refreshToken: expect.any(String),
      user,
    });
    expect(headers['cache-control']).toBe('no-store');
    expect((await server.get('/users/me', { token: grant.accessToken })).body).toEqual(user);

    const iat = Math.floor(server.clock.now() / 1000);
    const text = expect.any(String);
    expect(headerOf(grant.accessToken)).toEqual({ alg: 'RS256', typ: 'JWT', kid: text });
    expect(claimsOf(grant.accessToken)).toEqual({
      iss: server.url,
      aud: 'api',
      sub: user.id,
      iat,
      nbf: iat - 60,
      exp: iat + 900,
      jti: text,
      sid: text,
      preferred_username: 'Ada',
      email_verified: false,
      roles: [],
      amr: ['pwd'],
      auth_time: claimsOf(grant.accessToken).iat,
    });
  });

  test('50 at once of one name in mixed case give one account', async () => {
    const spelling = (index) =>
      [...'parallel'].map((letter, place) => ((index >> place) & 1 ? letter.toUpperCase() : letter)).join('');
    expect(tally(await inParallel(50, (index) => register({ username: spelling(index) })))).toEqual({
      201: 1,
      '409 username_taken': 49,
    });
  });

  test('parallel ones of one email give one account', async () => {
    const answers = await inParallel(20, (index) =>
      register({ username: `sharer${index}`, email: 'shared@example.com' }),
    );
    expect(tally(answers)).toEqual({ 201: 1, '409 email_taken': 19 });
  });

  test('ignores roles, id and unknown fields, and stores none of them', async () => {
    const user = await server.register({
      id: 'chosen-id',
      roles: ['admin'],
      emailVerified: true,
      claims: { a: 'stowaway' },
      nickname: 'stowaway',
    });
    expect(user).toMatchObject({ roles: [], emailVerified: false });
    expect(await dump(server.options.databaseUrl)).not.toMatch(/chosen-id|stowaway/);
  });

  test.each([
    ['zoë', 'ZOE\u0308'],
    ['Straße', 'STRASSE'],
    ['ΟΔΥΣΣΕΥΣ', 'οδυσσευς'],
    ['Иван', 'иВАН'],
    ['plain', 'pla\u200Bin'],
    ['山田🙂', ' 山田🙂 '],
    ["x'); DROP TABLE users;--", "X'); drop table USERS;--"],
  ])('%s and %s are one name', async (name, twin) => {
    const { id } = await server.register({ username: name });
    expect((await register({ username: twin })).outcome).toBe('409 username_taken');
    expect((await server.signIn(twin)).user).toMatchObject({ id, username: name });
  });

  test('an email alone is the username, and a username with @ is the email', async () => {
    expect((await register({ email: 'only@example.com' })).body).toMatchObject({
      username: 'only@example.com',
    });
    expect((await register({ username: 'name@example.com' })).body).toMatchObject({
      email: 'name@example.com',
    });
    expect((await register({ username: 'other', email: 'NAME@example.com' })).outcome).toBe(
      '409 email_taken',
    );
    expect((await register({ username: 'a@example.com', email: 'b@example.com' })).outcome).toBe(
      '400 validation_failed',
    );
  });

  test.each([
    [{}, 'username'],
    [{ username: '   ' }, 'username'],
    [{ username: 'x'.repeat(255) }, 'username'],
    [{ username: 'line\nbreak' }, 'username'],
    [{ username: 'lone\ud800' }, 'username'],
    [{ username: '\u202Eada' }, 'username'],
    [{ username: '\u200B' }, 'username'],
    [{ email: 'no address' }, 'email'],
    [{ email: 'ada.example.com' }, 'email'],
    [{ email: 'ada@@example.com' }, 'email'],
    [{ email: 'ada@example..com' }, 'email'],
    [{ email: '"ada"@example.com' }, 'email'],
    [{ email: `${'x'.repeat(250)}@example.com` }, 'email'],
    [{ username: 'short', password: 'seven77' }, 'password'],
    [{ username: 'common', password: 'Password123' }, 'password'],
    [{ username: 'long', password: 'x'.repeat(257) }, 'password'],
  ])('refuses case %#, naming the field', async (body, field) => {
    expect((await register(body)).body).toMatchObject({
      statusCode: 400,
      code: 'validation_failed',
      errors: [{ field, message: expect.stringContaining(field) }],
    });
  });

  test('takes the longest name and password, in any script', async () => {
    const { user } = await server.signUp({ username: '𠮷'.repeat(254), password: '🔑'.repeat(256) });
    expect([...user.username]).toHaveLength(254);
  });

  test('can be closed', async () => {
    const closed = await server.replica({ registration: 'closed' });
    expect((await closed.post('/auth/register', { username: 'late', password: PASSWORD })).outcome).toBe(
      '403 registration_closed',
    );
  });
});

describe('login', () => {
  test('either field takes either name', async () => {
    await server.register({ username: 'either', email: 'either@example.com' });
    for (const body of [
      { username: 'EITHER@example.com' },
      { email: 'either' },
      { email: 'either@example.com' },
    ]) {
      expect((await server.post('/auth/login', { ...body, password: PASSWORD })).outcome).toBe('200');
    }
  });

  test('passwords that differ only after byte 72 are different', async () => {
    const { user } = await server.signUp({ password: `${'x'.repeat(72)}a` });
    expect((await server.login(user.username, `${'x'.repeat(72)}b`)).outcome).toBe('401 invalid_credentials');
  });

  test('an NFD password opens an account made with NFC, and none is trimmed', async () => {
    const { username } = await server.register({ password: ' größe-Ärger '.normalize('NFC') });
    expect((await server.login(username, ' größe-Ärger '.normalize('NFD'))).outcome).toBe('200');
    expect((await server.login(username, 'größe-Ärger')).outcome).toBe('401 invalid_credentials');
  });

  test('answers a wrong password and an unknown name alike, and tells the log which it was', async () => {
    const { username } = await server.register();
    const [wrong, unknown] = [await server.login(username, 'x'), await server.login('nobody', 'x')];
    expect(wrong.body).toEqual({ statusCode: 401, code: 'invalid_credentials', message: expect.any(String) });
    expect(unknown.text).toBe(wrong.text);
    expect([reasonFor(wrong), reasonFor(unknown)]).toEqual(['wrong password', 'unknown account']);
  });

  test('shows that an account is disabled only after the right password', async () => {
    const { id, username } = await server.register();
    await server.users.update(id, { disabled: true });
    expect((await server.login(username, 'wrong')).outcome).toBe('401 invalid_credentials');
    expect((await server.login(username)).outcome).toBe('403 account_disabled');
  });

  test('never reads credentials from the query', async () => {
    const { username } = await server.register();
    expect(
      (await server.post(`/auth/login?${new URLSearchParams({ username, password: PASSWORD })}`, {})).outcome,
    ).toBe('400 validation_failed');
  });

  test('moves a hash to a new BCRYPT_COST, and sends TOKEN_HEADER', async () => {
    const { id, username } = await server.register();
    const { body, headers } = await (
      await server.replica({ bcryptCost: 5, tokenHeader: 'X-Token', logLevel: 'debug' })
    ).login(username);
    expect(headers['x-token']).toBe(body.accessToken);
    expect(await server.sql('SELECT password_hash FROM latchkey.users WHERE id = $1', [id])).toEqual([
      { password_hash: expect.stringContaining('$2b$05$') },
    ]);
  });
});

describe('the own account', () => {
  test('changes its names after the password is given again', async () => {
    const [me, other] = [await server.signUp(), await server.register({ email: 'held@example.com' })];
    const change = (body) => server.patch('/users/me', { currentPassword: PASSWORD, ...body }, me);
    expect((await change({ username: 'renamed', currentPassword: undefined })).outcome).toBe(
      '400 validation_failed',
    );
    expect((await change({ username: 'renamed', currentPassword: 'wrong' })).outcome).toBe(
      '401 invalid_credentials',
    );
    expect((await change({ username: other.username })).outcome).toBe('409 username_taken');
    expect((await change({ email: other.email })).outcome).toBe('409 email_taken');
    expect(
      (await change({ username: 'renamed', email: 'new@example.com', roles: ['admin'] })).body,
    ).toMatchObject({ username: 'renamed', email: 'new@example.com', roles: [] });
    expect(claimsOf((await server.refresh(me.refreshToken)).body.accessToken).preferred_username).toBe(
      'renamed',
    );
  });

  test('is deleted with its tokens, and frees its name', async () => {
    const me = await server.signUp();
    expect((await server.delete('/users/me', { currentPassword: 'wrong' }, me)).outcome).toBe(
      '401 invalid_credentials',
    );
    expect((await server.delete('/users/me', { currentPassword: PASSWORD }, me)).outcome).toBe('204');
    expect(await server.verify(me.token)).toBe('401 token_revoked');
    expect((await server.refresh(me.refreshToken)).outcome).toBe('401 refresh_invalid');
    expect((await register({ username: me.user.username })).outcome).toBe('201');
  });
});

test('no answer holds a hash, and neither log nor database holds a password or token', async () => {
  const admin = await server.signUpAdmin();
  await server.login('typed-the-password-here', 'a wrong guess');
  await server.get(`/users/me?access_token=${admin.token}`);
  const paths = [
    '/users/me',
    '/auth/verify',
    '/auth/sessions',
    '/admin/users',
    `/admin/users/${admin.user.id}`,
    '/admin/audit?limit=1000',
  ];
  for (const path of paths) {
    const { status, text } = await server.get(path, admin);
    expect([status, /\$2b\$|hash/i.test(text)]).toEqual([200, false]);
  }
  const [logged, stored] = [JSON.stringify(logs), await dump(server.options.databaseUrl)];
  expect(logged).toContain('/admin/audit');
  expect(logged).not.toContain('$2b$');
  for (const secret of [
    PASSWORD,
    'a wrong guess',
    'typed-the-password-here',
    admin.token,
    admin.refreshToken,
    Buffer.from(admin.refreshToken, 'base64url').toString('hex', 16, 32),
    '"kty"',
  ]) {
    expect(logged + stored).not.toContain(secret);
  }
});
