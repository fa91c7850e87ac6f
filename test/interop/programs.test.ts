import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ALGORITHMS } from '../../dist/core/keys/algorithms.js';
import { temporaryFile } from '../support/cleanup.ts';
import { PASSWORD } from '../support/http.ts';
import { freePort } from '../support/ports.ts';
import { environmentOf, ROOT, run } from '../support/processes.ts';
import { mustRun, onPath } from '../support/programs.ts';
import { startServer } from '../support/server.ts';
import { SECRET } from '../support/tokens.ts';
import { enableTotp } from '../support/totp.ts';
import { eventually } from '../support/wait.ts';

const PYJWT = `
import sys, jwt
url, algorithm, token, secret = sys.argv[1:]
key = secret if algorithm.startswith("HS") else jwt.PyJWKClient(url + "/.well-known/jwks.json").get_signing_key_from_jwt(token).key
print(jwt.decode(token, key, algorithms=[algorithm], issuer=url, audience="api", options={"require": ["exp", "sub"]})["sub"])`;

test.each(ALGORITHMS)('PyJWT verifies our %s tokens', async (jwtAlgorithm) => {
  const server = await startServer({
    jwtAlgorithm,
    jwtSecret: jwtAlgorithm.startsWith('HS') ? SECRET : undefined,
  });
  const { token, user } = await server.signUp();
  // Debian's own Python, which has Debian's packages.
  expect(await run('/usr/bin/python3', ['-c', PYJWT, server.url, jwtAlgorithm, token, SECRET])).toMatchObject(
    { stderr: '', stdout: `${user.id}\n` },
  );
});

test("oathtool's codes sign in", async () => {
  const server = await startServer();
  const me = await server.signUp();
  const { secret } = await enableTotp(server, me);
  for (const days of [0, 1, 10_000]) {
    server.clock.advance(days * 86_400_000);
    const { stdout } = await run(onPath('oathtool'), [
      '--totp',
      '--base32',
      `--now=@${Math.floor(server.clock.now() / 1000)}`,
      secret,
    ]);
    expect(
      (
        await server.post('/auth/login', {
          username: me.user.username,
          password: PASSWORD,
          twoFactorCode: stdout,
        })
      ).outcome,
    ).toBe('200');
  }
});

test('on a terminal, the password is asked for unseen and an import shows its progress', async () => {
  const server = await startServer();
  const cwd = dirname(temporaryFile('users.csv', 'UserName\ngrace\n'));
  const env = await environmentOf(server);
  const tmux = (command) => mustRun(`tmux -S socket ${command}`, cwd, env);
  const latchkey = `${process.execPath} ${ROOT}dist/cli/latchkey.js`;
  const shows = (text) => eventually(() => expect(readFileSync(join(cwd, 'screen'), 'utf8')).toContain(text));
  await tmux(
    `new-session -d '${latchkey} users create ada; ${latchkey} users import users.csv --ignore password; sleep 1' \\; pipe-pane 'cat > screen'`,
  );
  for (const prompt of ['Password: ', 'Once more: ']) {
    await shows(prompt);
    await tmux(`send-keys '${PASSWORD}' Enter`);
  }
  await shows('Imported 1 user');
  expect(readFileSync(join(cwd, 'screen'), 'utf8')).toMatch(
    /^Password: \s+Once more: \s+Created ada[^]*\[[.#]{30}\]/,
  );
  expect((await server.login('ada')).outcome).toBe('200');
});

test('promtool accepts the metrics', async () => {
  const metricsPort = await freePort();
  await (await startServer({ host: '127.0.0.1', metricsPort })).signUp();
  const input = await (await fetch(`http://127.0.0.1:${metricsPort}/metrics`)).text();
  expect(input).toContain('latchkey_logins_total');
  expect(await run(onPath('promtool'), ['check', 'metrics'], { input })).toMatchObject({
    code: 0,
    stderr: '',
  });
});
