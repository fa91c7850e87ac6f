import {
  chmodSync,
  existsSync,
  lchownSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe } from '../../errors/describe.js';
import { SetupError } from '../../errors/setup-error.js';
import { freePort } from '../../runtime/ports.js';
import { locateBinaries, runProgram, unprivilegedAccount } from './binaries.js';
import { ensurePrivateFolder, ensureRandomFile, readIfPresent } from './private-files.js';
import { isPostgres } from './processes.js';

// Not "latchkey": a role's own name leads its search path, so its unqualified tables would land in our schema.
const USER = 'postgres';
const START_ATTEMPTS = 3;

// Failed statements stay out of the log, since their parameters hold password hashes.
const SERVER_OPTIONS =
  '-c listen_addresses=127.0.0.1 -c unix_socket_directories= -c log_min_error_statement=panic -c log_error_verbosity=terse -c log_checkpoints=off';

/** The PostgreSQL cluster in a data folder. The caller holds the folder's lock. */
export class Cluster {
  private readonly folder: string;
  private readonly account = unprivilegedAccount();
  private binaries?: Promise<string>;

  /** A throwaway cluster does not wait for the disk. */
  constructor(
    private readonly dataDir: string,
    private readonly isThrowaway = false,
  ) {
    this.folder = join(dataDir, 'postgres');
  }

  /** Starts the cluster unless it runs, and returns its URL. */
  async start(wantedPort?: number): Promise<string> {
    const password = ensureRandomFile(join(this.dataDir, 'postgres-password'));
    if (!this.exists()) await this.create(password);
    const port = (await this.runningPort()) ?? (await this.launch(wantedPort));
    return `postgres://${USER}:${password}@127.0.0.1:${port}/postgres?sslmode=disable`;
  }

  exists(): boolean {
    return existsSync(this.folder);
  }

  isRunning(): boolean {
    return this.postmaster() !== undefined;
  }

  /** The port of its last start, unless that is taken, as it is for a copy of a running cluster. */
  lastPort(): Promise<number | undefined> {
    const port = /"-p" "(\d+)"/.exec(readIfPresent(join(this.folder, 'postmaster.opts')) ?? '')?.[1];
    return freePort('127.0.0.1', Number(port ?? 0)).catch(() => undefined);
  }

  async stop(): Promise<void> {
    if (this.postmaster()) await this.run('pg_ctl', this.folder, ['stop', '--wait', '--mode=fast']);
  }

  private postmaster(): { port: number; status: string } | undefined {
    const lines = readIfPresent(join(this.folder, 'postmaster.pid'))?.split(/\r?\n/);
    if (!lines || !isPostgres(Number(lines[0]))) return undefined;
    return this.isOwnProcess(Number(lines[0]))
      ? { port: Number(lines[3]), status: lines[7]?.trim() ?? '' }
      : undefined;
  }

  /** A copied folder carries the pid file of the cluster that it was copied from. */
  private isOwnProcess(pid: number): boolean {
    try {
      const [theirs, ours] = [statSync(`/proc/${pid}/cwd`), statSync(this.folder)];
      return theirs.ino === ours.ino && theirs.dev === ours.dev;
    } catch {
      return true;
    }
  }

  private async runningPort(): Promise<number | undefined> {
    for (let waits = 0; waits < 1200; waits++) {
      const postmaster = this.postmaster();
      if (!postmaster || postmaster.status === 'ready') return postmaster?.port;
      await sleep(50);
    }
    throw new SetupError(`The embedded database does not get ready; see ${join(this.folder, 'server.log')}`);
  }

  private async create(password: string): Promise<void> {
    // The cluster is made under another name, so that an interrupted first start leaves no half cluster.
    const draft = `${this.folder}.new`;
    rmSync(draft, { recursive: true, force: true });
    const data = join(draft, 'data');
    ensurePrivateFolder(data);
    writeFileSync(join(draft, 'password'), password, { mode: 0o600 });
    this.takeOwnership(draft);
    await this.run('initdb', data, [
      '--username',
      USER,
      '--pwfile=../password',
      '--auth=scram-sha-256',
      '--encoding=UTF8',
      '--locale=C',
      ...(this.isThrowaway ? ['--no-sync', '--set=fsync=off', '--set=max_connections=500'] : []),
    ]);
    renameSync(data, this.folder);
    rmSync(draft, { recursive: true });
  }

  private async launch(wantedPort?: number): Promise<number> {
    this.takeOwnership(this.folder);
    for (let attempt = 1; ; attempt++) {
      for (const leftover of ['postmaster.pid', 'server.log'])
        rmSync(join(this.folder, leftover), { force: true });
      const port = wantedPort ?? (await freePort());
      try {
        await this.run('pg_ctl', this.folder, [
          'start',
          '--wait',
          '--timeout=600',
          '--log=server.log',
          '-o',
          `-p ${port} ${SERVER_OPTIONS}`,
        ]);
        return port;
      } catch (error) {
        // The port may have been taken meanwhile, or a killed cluster's workers may still be leaving.
        if (attempt < START_ATTEMPTS) await sleep(500);
        else {
          const log = readIfPresent(join(this.folder, 'server.log'))?.split('\n').slice(-3).join(' ');
          throw new SetupError(`The embedded database in DATA_DIR did not start: ${log ?? describe(error)}`);
        }
      }
    }
  }

  /** PostgreSQL wants its folder private and its own; a restored backup may be neither. */
  private takeOwnership(folder: string): void {
    const { uid, mode } = statSync(folder);
    if (mode & 0o077) chmodSync(folder, 0o700);
    if (!this.account || uid === this.account.uid) return;
    for (const name of [...readdirSync(folder, { recursive: true, encoding: 'utf8' }), '.']) {
      lchownSync(join(folder, name), this.account.uid, this.account.gid);
    }
  }

  private async run(program: string, folder: string, args: string[]): Promise<void> {
    const binaries = await (this.binaries ??= locateBinaries(this.account));
    // The unprivileged account cannot walk through root's folders, but it keeps the working directory it is given.
    const pgdata = this.account ? '/proc/self/cwd' : folder;
    await runProgram(join(binaries, program), ['--pgdata', pgdata, ...args], folder, this.account);
  }
}
