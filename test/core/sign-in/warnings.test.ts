// Mail to an owner about what someone else may be doing to the account.
import { newAddress, startWithMailAndGitHub } from '../../support/accounts.ts';
import { PASSWORD } from '../../support/http.ts';
import { DAY, HOUR } from '../../support/server.ts';
import { enableTotp } from '../../support/totp.ts';
import { inParallel } from '../../support/wait.ts';

let server;
beforeAll(async () => {
  server = await startWithMailAndGitHub({ rateLimits: false });
});

const textsTo = async (address) => (await server.mailTo(address)).map(({ text }) => text);

describe('the old address is told of a move', () => {
  test.each([
    [
      'an admin',
      async (id, email) => server.patch(`/admin/users/${id}`, { email }, await server.signUpAdmin()),
    ],
    ['the host', (id, email) => server.users.update(id, { email })],
  ])('by %s', async (_, move) => {
    const [me, email] = [await server.signUpConfirmed(), newAddress()];
    await move(me.user.id, email);
    expect(await textsTo(me.email)).toEqual([expect.stringContaining(`now uses the address ${email}.`)]);
  });

  test('to no address at all', async () => {
    const me = await server.signUpConfirmed();
    await server.users.update(me.user.id, { email: null });
    expect(await textsTo(me.email)).toEqual([expect.stringContaining('no longer has an email address')]);
  });

  test('but not of another spelling of itself', async () => {
    const me = await server.signUpConfirmed();
    await server.users.update(me.user.id, { email: me.email.toUpperCase() });
    expect(await textsTo(me.email)).toEqual([]);
  });
});

describe('wrong two-factor codes', () => {
  const WARNING = expect.stringContaining('five wrong two-factor codes');

  async function withTotp() {
    const me = await server.signUpConfirmed();
    await enableTotp(server, me);
    await server.mailTo(me.email);
    const guess = (times, password = PASSWORD) =>
      inParallel(times, () =>
        server.post('/auth/login', { email: me.email, password, twoFactorCode: 'wrong' }),
      );
    return { email: me.email, guess };
  }

  test('are reported at the fifth, and then at most once a day', async () => {
    const { email, guess } = await withTotp();
    await guess(4);
    expect(await textsTo(email)).toEqual([]);
    server.clock.advance(DAY - HOUR);
    await guess(1);
    expect(await textsTo(email)).toEqual([WARNING]);

    server.clock.advance(2 * HOUR);
    await guess(6);
    expect(await textsTo(email)).toEqual([]);
    server.clock.advance(DAY);
    await guess(5);
    expect(await textsTo(email)).toEqual([WARNING]);
  });

  test('give one message when they arrive together', async () => {
    const { email, guess } = await withTotp();
    await guess(12);
    expect(await textsTo(email)).toEqual([WARNING]);
  });

  test('do not count without the password', async () => {
    const { email, guess } = await withTotp();
    await guess(6, 'not the password');
    expect(await textsTo(email)).toEqual([]);
  });
});
