import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { freePort } from '../../dist/platform/runtime/ports.js';
import { scratch } from './database.js';
import { asInstalled, CLONE } from './installed.js';

export const LATCHKEY = '../dist/main.js';
export const [SERVER_CORE, LOAD_CORE, BOTH_CORES] = ['0', '1', '0,1'];

const running = new Set();
let installed;

export function launch(script, args, env, cores) {
  const path = resolve((installed ??= asInstalled(CLONE)), 'bench', script);
  const options = {
    cwd: scratch,
    env: { PATH: process.env.PATH, NODE_ENV: 'production', ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
  };
  const child = spawn('taskset', ['-c', cores, process.execPath, path, ...args], options);
  const ended = once(child, 'exit').then(([code]) => (running.delete(stop), code));
  const stop = () => (child.kill(), ended);
  running.add(stop);
  return { child, ended, stop };
}

/** Resolves once the server says that it is ready. */
export async function startServer(script, env = {}, cores = SERVER_CORE) {
  const PORT = env.PORT ?? (await freePort());
  const server = launch(script, [], { ...env, PORT, HOST: '127.0.0.1' }, cores);
  await new Promise((onReady, reject) => {
    server.child.stdout.on('data', (text) => text.includes('ready') && onReady());
    server.ended.then(() => reject(new Error(`${script} did not start`)));
  });
  return { ...server, url: `http://127.0.0.1:${PORT}` };
}

export function stopAll() {
  runHereOn(BOTH_CORES);
  return Promise.all([...running].map((stop) => stop()));
}

/** For load that this process generates itself. */
export function runHereOn(cores) {
  execFileSync('taskset', ['--all-tasks', '--cpu-list', '--pid', cores, String(process.pid)]);
}

/** `VmRSS` is the resident memory now, and `VmHWM` its peak. */
export function megabytes({ child }, field = 'VmRSS') {
  const kibibytes = new RegExp(`${field}:\\s+(\\d+)`).exec(
    readFileSync(`/proc/${child.pid}/status`, 'utf8'),
  )?.[1];
  return (Number(kibibytes ?? 0) * 1024) / 1e6;
}
