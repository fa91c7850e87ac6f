// npm run bench [-- SUITE…]. The method is in docs/benchmarks.md.
import { execFileSync } from 'node:child_process';
import { cpus } from 'node:os';
import { startPostgres } from './tools/database.js';
import { stopAll } from './tools/processes.js';

const SUITES = ['guarded', 'crowd', 'million', 'login', 'refresh', 'revoked', 'logout', 'footprint', 'scale'];
const chosen = process.argv.length > 2 ? process.argv.slice(2) : SUITES;

try {
  if (!chosen.every((name) => SUITES.includes(name))) throw new Error(`The suites are ${SUITES.join(', ')}`);
  execFileSync('sh', ['-c', 'command -v wrk && taskset -c 1 true']);
} catch (error) {
  console.error('status' in error ? 'The benchmark needs Linux, two cores, taskset and wrk' : error.message);
  process.exit(1);
}

const postgres = await startPostgres();
console.log(`${cpus().length} cores of ${cpus()[0].model}, Node ${process.versions.node}`);
try {
  for (const name of chosen) {
    console.log(`\n${name}`);
    await (await import(`./suites/${name}.js`)).run();
    await stopAll();
  }
} finally {
  await stopAll();
  await postgres.close();
}
