import bcrypt from 'bcrypt';
import fc from 'fast-check';
import { lookalikeProblem } from '../../../dist/core/users/lookalikes.js';
import { newAddress, startWithMailAndGitHub } from '../../support/accounts.ts';
import { PASSWORD } from '../../support/http.ts';
import { importInto } from '../../support/importing.ts';

let server, admin;
beforeAll(async () => {
  server = await startWithMailAndGitHub({ emailCodes: true, rateLimits: false });
  admin = await server.signUpAdmin();
});

const register = (names) => server.post('/auth/register', { ...names, password: PASSWORD });

test.each([
  ['a Cyrillic letter', { username: '\u0430dmin' }],
  ['a Greek letter', { username: 'r\u03BFot' }],
  ['an Armenian letter', { username: 'r\u0585ot' }],
  ['a Latin letter among Cyrillic ones', { username: 'Ивaн' }],
  ['a Cyrillic word that spells a Latin one', { username: 'the.\u0441\u0435\u043E' }],
  ['full-width letters', { username: 'ａｄｍｉｎ' }],
  ['a full-width digit', { username: 'user１' }],
  ['a full-width @', { username: 'ceo＠corp.example' }],
  ['mathematical letters', { username: '𝖺𝖽𝗆𝗂𝗇' }],
  ['a blank of Braille', { username: 'admin\u2800' }],
  ['a space that does not break', { username: 'ada\u00A0lovelace' }],
  ['Cyrillic capitals that spell a Latin name', { email: '\u0422\u041E\u041C@corp.example' }],
  ['Greek capitals that do', { username: '\u039A\u0391\u03A4\u0395.smith' }],
  ['an ideographic stop in the domain', { email: 'ceo@corp\u3002example' }],
  ['a mark of annotation', { username: 'admin\uFFF9' }],
  ['a note without a head', { username: 'ad\u{1D159}min' }],
  ['a zero-width space', { email: 'ceo\u200B@corp.example' }],
  ['a joiner', { email: 'c\u200Deo@corp.example' }],
  ['a soft hyphen in the domain', { email: 'ceo@co\u00ADrp.example' }],
  ['a Cyrillic letter in the domain', { email: 'ceo@c\u043Erp.example' }],
  ['a Cyrillic mailbox that spells a Latin one', { email: '\u0441\u0435\u043E@corp.example' }],
])('a new name with %s is refused, whoever gives it', async (_, names) => {
  const me = await server.signUp();
  const answers = [
    await register(names),
    await server.patch('/users/me', { ...names, currentPassword: PASSWORD }, me),
    await server.post('/admin/users', names, admin),
    await server.patch(`/admin/users/${me.user.id}`, names, admin),
  ];
  expect(answers.map(({ body }) => body.errors?.[0].field)).toEqual(Array(4).fill(Object.keys(names)[0]));
});

test.each([
  'Иван',
  'оса',
  'Οδυσσευς',
  'Иван Smith',
  'Zoë_2',
  'Nguyễn',
  '山田たろうー',
  '山田　太郎１',
  'Taro山田',
  'ㅋㅋ민수',
  'น้ำ',
  'Երևան',
  'علی\u200Cرضا',
  'ada❤️',
  'иван@example.com',
  'ada@пример.рф',
  'info@пример.рус',
  'ivan@сахар.рф',
  'Mª José',
  'น้ำ@example.com',
  'علی\u200Cرضا@example.com',
])('%s registers', async (username) => {
  expect((await register({ username })).body).toMatchObject({ username });
});

test('a mailed code registers no such address', async () => {
  const email = 'b\u043Ess@corp.example';
  expect((await server.viaCode(email, await server.codeFor(email))).outcome).toBe('400 validation_failed');
});

test('such a name can be imported, and a stored one goes on working', async () => {
  const [username, email] = ['\u0430da', 'ad\u0430@example.com'];
  await importInto(
    server,
    `username,email,password_hash\n${username},${email},${await bcrypt.hash(PASSWORD, 4)}\n`,
  );
  const me = await server.signIn(username);
  const change = async (names) =>
    (await server.patch('/users/me', { ...names, currentPassword: PASSWORD }, me)).outcome;
  expect([await change({ username, email }), await change({ email: newAddress() })]).toEqual(['200', '200']);
  expect(await server.reset(email)).toBe('204');
});

test('ASCII always passes, and never with one Cyrillic twin of a letter inside a word', () => {
  const TWINS = { a: '\u0430', e: '\u0435', o: '\u043E', p: '\u0440', c: '\u0441', x: '\u0445' };
  const word = fc.stringMatching(/^[a-z]{1,8}$/);
  fc.assert(
    fc.property(
      fc.string(),
      word,
      fc.constantFrom(...Object.keys(TWINS)),
      fc.string(),
      (before, start, letter, after) => {
        expect(lookalikeProblem(before + start + letter + after)).toBeUndefined();
        expect(lookalikeProblem(before + start + TWINS[letter] + after)).toContain('must not mix');
      },
    ),
    { seed: 3901, numRuns: 300 },
  );
});
