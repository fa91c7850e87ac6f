import { appendFileSync, chmodSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { cleanUp, temporaryFolder } from '../../support/cleanup.ts';
import { query } from '../../support/database.ts';
import { freePort } from '../../support/ports.ts';
import { run } from '../../support/processes.ts';
import { eventually } from '../../support/wait.ts';
import { startLink } from './link.ts';

const BIN = `/usr/lib/postgresql/${readdirSync('/usr/lib/postgresql').at(-1)}/bin`;
export const AS_NOBODY = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};

/** Debian's PostgreSQL, as a primary with a streaming standby. Latchkey connects as an ordinary role. */
export async function startPostgresPair({ isSynchronous }) {
  const folder = temporaryFolder();
  chmodSync(folder, 0o777);
  const tool = async (name, ...args) => {
    const { code, stderr } = await run(`${BIN}/${name}`, args, { cwd: folder, ...AS_NOBODY });
    if (code !== 0) throw new Error(`${name} ${args.join(' ')}: ${stderr}`);
  };
  const nodeOf = (name, port) => ({
    name,
    port,
    sql: (text) => query(`postgresql://postgres@127.0.0.1:${port}/postgres`, text),
    start: () =>
      tool('pg_ctl', 'start', '-w', '-D', name, '-l', `${name}.log`, '-o', `-p ${port}`).catch((error) => {
        throw new Error(error.message + readFileSync(join(folder, `${name}.log`), 'utf8').slice(-1000));
      }),
    stop: (mode) => tool('pg_ctl', 'stop', '-w', '-D', name, '-m', mode),
    promote: () => tool('pg_ctl', 'promote', '-w', '-D', name),
    async set(setting, value) {
      await this.sql(`ALTER SYSTEM SET ${setting} = '${value}'`);
      await this.sql('SELECT pg_reload_conf()');
    },
  });
  const nodes = [nodeOf('a', await freePort()), nodeOf('b', await freePort())];
  for (const node of nodes) cleanUp(() => node.stop('immediate').catch(() => {}));

  const pair = {
    primary: nodes[0],
    standby: nodes[1],
    /** The node that the host name leads to. */
    named: nodes[0],
    replication: await startLink(() => pair.primary.port),
    hostName: await startLink(() => pair.named.port),
    urlByName: () => `postgresql://app@127.0.0.1:${pair.hostName.port}/app?sslmode=disable`,
    urlOfBoth: () => `postgresql://app@${nodes.map(({ port }) => `127.0.0.1:${port}`)}/app?sslmode=disable`,

    async rebuildStandby() {
      const { name } = pair.standby;
      rmSync(join(folder, name), { recursive: true, force: true });
      const source = `host=127.0.0.1 port=${pair.replication.port} user=postgres`;
      await tool('pg_basebackup', '-D', name, '-d', source, '-R', '-c', 'fast', '--no-sync', '--no-manifest');
      await pair.standby.start();
      await pair.untilCaughtUp();
    },

    async untilCaughtUp() {
      const [{ lsn }] = await pair.primary.sql('SELECT pg_current_wal_lsn() AS lsn');
      const caughtUp = `SELECT FROM pg_stat_replication WHERE state = 'streaming' AND flush_lsn >= '${lsn}'`;
      await eventually(async () => expect(await pair.primary.sql(caughtUp)).toHaveLength(1));
    },

    /** The old primary is stopped first, as Patroni fences it. Only a `fast` stop sends the standby all that it lacks. */
    async failOver(mode, { movesName = true } = {}) {
      await pair.primary.stop(mode);
      pair.replication.mend();
      await pair.standby.promote();
      [pair.primary, pair.standby] = [pair.standby, pair.primary];
      if (movesName) pair.named = pair.primary;
    },
  };

  await tool('initdb', '-U', 'postgres', '-E', 'UTF8', '-A', 'trust', '--no-sync', '--wal-segsize=1', 'a');
  const settings = [
    "listen_addresses = '127.0.0.1'",
    "unix_socket_directories = ''",
    'fsync = off',
    'autovacuum = off',
    'shared_buffers = 16MB',
    'wal_keep_size = 64MB',
    'wal_retrieve_retry_interval = 100ms',
  ];
  appendFileSync(join(folder, 'a/postgresql.conf'), settings.join('\n'));
  await pair.primary.start();
  await pair.primary.sql('CREATE USER app');
  await pair.primary.sql('CREATE DATABASE app OWNER app');
  if (isSynchronous) await pair.primary.set('synchronous_standby_names', '*');
  await pair.rebuildStandby();
  return pair;
}
