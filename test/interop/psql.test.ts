// Each URL goes to psql and to us, against Debian's own PostgreSQL.
import { once } from 'node:events';
import { chmodSync, readdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { Target } from '../../dist/platform/database/target.js';
import { cleanUp, temporaryFolder } from '../support/cleanup.ts';
import { freePort } from '../support/ports.ts';
import { environment, latchkey, run, spawnServer } from '../support/processes.ts';
import { mustRun } from '../support/programs.ts';

const BIN = `/usr/lib/postgresql/${readdirSync('/usr/lib/postgresql').at(-1)}/bin`;
const WHO = "SELECT current_user || ' ' || (SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()) AS who";

let folder, port, deadPort;
beforeAll(async () => {
  [folder, port, deadPort] = [temporaryFolder(), await freePort(), await freePort()];
  chmodSync(folder, 0o777);
  const asOwner = process.getuid() === 0 ? 'setpriv --reuid=65534 --regid=65534 --clear-groups' : '';
  const certificate = (name, more) =>
    `openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=${name} -keyout ${name}.key -out ${name}.crt ${more}`;
  const rules = [
    'local all postgres trust',
    'local all all scram-sha-256',
    'hostssl all strict all scram-sha-256',
  ].concat(
    'hostnossl all plain all scram-sha-256',
    'host all app,odd all scram-sha-256',
    'host all clear all password',
    'host all trusted all trust',
  );
  writeFileSync(join(folder, 'hba'), rules.join('\n'));
  writeFileSync(
    join(folder, 'roles.sql'),
    `${['app', 'strict', 'plain', 'clear', 'trusted'].map((name) => `CREATE USER ${name} PASSWORD 'pw';`).join('')}
     CREATE USER odd PASSWORD 'a?b#c+/d'; CREATE DATABASE db OWNER app;`,
  );
  const settings = `-p ${port} -k ${folder} -c listen_addresses=127.0.0.1 -c fsync=off -c hba_file=${folder}/hba -c ssl=on -c ssl_cert_file=${folder}/localhost.crt -c ssl_key_file=${folder}/localhost.key`;
  writeFileSync(
    join(folder, 'start.sh'),
    [
      certificate('ca', ''),
      certificate('other', ''),
      certificate(
        'localhost',
        '-CA ca.crt -CAkey ca.key -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE',
      ),
      `${BIN}/initdb -U postgres -E UTF8 --no-sync data`,
      `${BIN}/pg_ctl -D data -l log -w -o "${settings}" start`,
      `${BIN}/psql -h ${folder} -p ${port} -U postgres -f roles.sql`,
    ].join('\n'),
  );
  await mustRun(`${asOwner} sh -e start.sh`, folder);
  cleanUp(() => mustRun(`${asOwner} ${BIN}/pg_ctl -D data -w -m immediate stop`, folder));
});

const urlOf = (template) =>
  `postgresql://${template}`
    .replaceAll('DEAD', deadPort)
    .replaceAll('PORT', port)
    .replaceAll('%DIR', encodeURIComponent(folder))
    .replaceAll('DIR', folder);

async function ours(url) {
  const client = new ((await Target.find(url)).clientClass())();
  await client.connect();
  return (await client.query(WHO).finally(() => client.end())).rows[0].who;
}

test.each([
  ['app:pw@/db?host=DIR&port=PORT', 'app false'],
  ['app:pw@%DIR:PORT/db', 'app false'],
  ['/db?host=DIR&port=PORT&user=app&password=pw&sslmode=require', 'app false'],
  ['odd:a?b#c+%2Fd@localhost:PORT/db', 'odd true'],
  ['localhost:PORT?dbname=db&user=odd&password=a%3Fb%23c+/d', 'odd true'],
  ['app:pw@localhost:DEAD,localhost:PORT/db?target_session_attrs=read-write', 'app true'],
  [
    'app:pw@localhost:PORT/db?target_session_attrs=read-write&options=-c%20default_transaction_read_only%3Don',
    'refused',
  ],
  ['app:wrong@localhost:PORT/db', 'refused'],
  ['strict:pw@localhost:PORT/db', 'strict true'],
  ['plain:pw@localhost:PORT/db', 'plain false'],
  ['strict:pw@localhost:PORT/db?sslmode=disable', 'refused'],
  ['strict:pw@localhost:PORT/db?sslmode=allow', 'strict true'],
  ['app:pw@localhost:PORT/db?sslmode=allow', 'app false'],
  ['app:pw@localhost:PORT/db?sslmode=prefer', 'app true'],
  ['app:pw@localhost:PORT/db?sslmode=require', 'app true'],
  ['app:pw@localhost:PORT/db?sslmode=require&sslcert=DIR/none', 'app true'],
  ['app:pw@localhost:PORT/db?sslmode=verify-full&sslrootcert=DIR/none', 'refused'],
  ['app:pw@localhost:PORT/db?ssl=true', 'app true'],
  ['plain:pw@localhost:PORT/db?sslmode=require', 'refused'],
  ['app:pw@localhost:PORT/db?sslmode=require&sslrootcert=DIR/other.crt', 'refused'],
  ['app:pw@127.0.0.1:PORT/db?sslmode=verify-ca&sslrootcert=DIR/ca.crt', 'app true'],
  ['app:pw@127.0.0.1:PORT/db?sslmode=verify-ca&sslrootcert=DIR/other.crt', 'refused'],
  ['app:pw@localhost:PORT/db?sslmode=verify-ca', 'refused'],
  ['app:pw@localhost:PORT/db?sslmode=verify-full&sslrootcert=DIR/ca.crt', 'app true'],
  ['app:pw@localhost:PORT/db?hostaddr=127.0.0.1&sslmode=verify-full&sslrootcert=DIR/ca.crt', 'app true'],
  ['app:pw@127.0.0.1:PORT/db?sslmode=verify-full&sslrootcert=DIR/ca.crt', 'refused'],
  ['app:pw@localhost:PORT/db?sslmode=verify-full', 'refused'],
  ['app:pw@localhost:PORT/db?sslmode=requir', 'refused'],
  ['app:pw@localhost:PORT/db?sslmode=require&channel_binding=require', 'app true'],
  ['app:pw@localhost:PORT/db?sslmode=disable&channel_binding=require', 'refused'],
  ['clear:pw@localhost:PORT/db?channel_binding=require', 'refused'],
  ['trusted@localhost:PORT/db?channel_binding=require', 'refused'],
  ['trusted@localhost:PORT/db', 'trusted true'],
])('%s gives %s', async (template, expected) => {
  const url = urlOf(template);
  const theirs = await run(`${BIN}/psql`, ['-XAtw', url, '-c', WHO]);
  expect([theirs.stdout.trim() || 'refused', await ours(url).catch(() => 'refused')]).toEqual([
    expected,
    expected,
  ]);
});

test.each([
  ['strict:pw@localhost:PORT/db', { PGSSLMODE: 'disable' }, false],
  ['strict:pw@localhost:PORT/db?sslmode=require', { PGSSLMODE: 'disable' }, true],
  ['app:pw@localhost:PORT/db', { PGSSLMODE: 'verify-full', PGSSLROOTCERT: 'DIR/ca.crt' }, true],
  ['app:pw@localhost:PORT/db', { PGSSLMODE: 'verify-full', PGSSLROOTCERT: 'DIR/other.crt' }, false],
  ['trusted@localhost:PORT/db', { PGCHANNELBINDING: 'require' }, false],
  ['/db', { PGHOST: 'localhost', PGPORT: 'PORT', PGUSER: 'app', PGPASSWORD: 'pw' }, true],
])('%s with %j connects: %s', async (template, variables, connects) => {
  const url = urlOf(template);
  const env = JSON.parse(JSON.stringify(variables).replace('DIR', folder).replace('"PORT"', `"${port}"`));
  const theirs = await run(`${BIN}/psql`, ['-XAtw', url, '-c', WHO], { env });
  const { stdout } = await latchkey(['doctor'], await environment({ DATABASE_URL: url, ...env }));
  expect([theirs.code === 0, /^ok +database/m.test(stdout)]).toEqual([connects, connects]);
});

// Debian's psql is older than these two parameters.
test("require_auth holds, and sslrootcert=system takes the system's roots", async () => {
  await expect(ours(urlOf('clear:pw@localhost:PORT/db?require_auth=scram-sha-256'))).rejects.toThrow(
    'require_auth forbids',
  );
  expect(await ours(urlOf('app:pw@localhost:PORT/db?require_auth=!password,!md5'))).toBe('app true');
  const DATABASE_URL = urlOf('app:pw@localhost:PORT/db?sslrootcert=system');
  await expect(ours(DATABASE_URL)).rejects.toThrow('certificate');
  const server = await spawnServer(
    await environment({ DATABASE_URL, SSL_CERT_FILE: join(folder, 'ca.crt') }),
  );
  expect((await server.get('/health')).status).toBe(200);
});

test('a server runs on sslmode=require, and warns once', async () => {
  const server = await spawnServer(
    await environment({ DATABASE_URL: urlOf('app:pw@localhost:PORT/db?sslmode=require') }),
  );
  expect(await server.verify((await server.signUp()).token)).toBe('200');
  expect(server.stdout.match(/server is not verified/g)).toHaveLength(1);
});

test.each([
  ['sslmode=require', 'warning'],
  ['sslmode=verify-full&sslrootcert=DIR/ca.crt', 'ok'],
])('with %s, the doctor says %s of TLS', async (parameters, status) => {
  const env = await environment({ DATABASE_URL: urlOf(`app:pw@localhost:PORT/db?${parameters}`) });
  expect((await latchkey(['doctor'], env)).stdout).toMatch(new RegExp(`^${status} +tls`, 'm'));
});

// This address, like 127.1, leads to the loopback interface, but is not one of its usual names.
const ELSEWHERE = 'localhost:PORT/db?hostaddr=::ffff:127.0.0.1';

test('beyond this machine, the default is verify-full, and the error names the choices', async () => {
  await expect(ours(urlOf(`app:pw@${ELSEWHERE}`))).rejects.toThrow(
    /certificate.*sslrootcert=FILE.*sslmode=require.*sslmode=disable/,
  );
  await expect(ours(urlOf('app:pw@127.1:PORT/db?sslrootcert=DIR/ca.crt'))).rejects.toThrow(
    /altnames.*verify-full/,
  );
  await expect(ours(urlOf(`app:wrong@${ELSEWHERE}&sslrootcert=DIR/ca.crt`))).rejects.toThrow(
    /^password authentication failed[^.]*$/,
  );
  const choices = ['sslrootcert=DIR/ca.crt', 'sslmode=require', 'sslmode=disable'];
  expect(await Promise.all(choices.map((choice) => ours(urlOf(`app:pw@${ELSEWHERE}&${choice}`))))).toEqual([
    'app true',
    'app true',
    'app false',
  ]);
});

test('a server there that declines TLS is sent nothing more', async () => {
  const received = [];
  const impostor = createServer((socket) =>
    socket
      .on('error', () => undefined)
      .on('data', (bytes) => (received.push(bytes.length), socket.write('N'))),
  );
  await once(impostor.listen(0, '127.0.0.1'), 'listening');
  cleanUp(() => impostor.close());
  const { code, stderr } = await latchkey(
    ['migrate'],
    await environment({ DATABASE_URL: `postgres://app:pw@127.1:${impostor.address().port}/db` }),
  );
  expect([code, stderr]).toEqual([1, expect.stringMatching(/does not support SSL.*sslmode=disable/)]);
  // A request for TLS has eight bytes.
  expect(new Set(received)).toEqual(new Set([8]));
});

test.each([
  ['app:pw@localhost:PORT/db?sslmode=require&sslrootcert=DIR/none', 'sslrootcert names does not exist'],
  ['app:pw@localhost:PORT/db?sslmode=require&sslcrl=DIR/none', 'sslcrl names does not exist'],
  ['app:pw@localhost:PORT/db?sslcrldir=DIR', 'sslcrldir is not supported'],
  ['app:pw@%DIR:PORT/db?requirepeer=postgres', 'requirepeer is not supported'],
  ['app:pw@/db?port=PORT&service=shop', 'service is not supported'],
])('%s is refused, since a check that it asks for would not be made', async (template, cause) => {
  await expect(ours(urlOf(template))).rejects.toThrow(cause);
});
