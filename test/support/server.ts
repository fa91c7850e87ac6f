import { Agent } from 'node:http';
import pg from 'pg';
import { pino } from 'pino';
import { UsersService } from '../../dist/index.js';
import { Sweeper } from '../../dist/platform/database/sweeper.js';
import { Clock } from '../../dist/platform/runtime/clock.js';
import { createServer } from '../../dist/server/server.js';
import { cleanUp } from './cleanup.ts';
import { AUTH_SECRET, createDatabase } from './database.ts';
import { apiAt, documentChecks, withPassword } from './http.ts';
import { documentCheckFor } from './openapi.ts';
import { freePort } from './ports.ts';

export { DAY, HOUR, MINUTE, SECOND } from '../../dist/platform/runtime/clock.js';

/** What the servers of this test file have logged. */
export const logs = [];

/** The private reason for a refusal, found by its request id. */
export function reasonFor(answer) {
  return logs.find((entry) => entry.requestId === answer.headers['x-request-id'] && entry.reason)?.reason;
}

/** Stands still until a test moves it. */
export function testClock(start = Date.now()) {
  let now = start;
  return { now: () => now, advance: (time) => void (now += time) };
}

export async function baseOptions(options = {}) {
  return {
    databaseUrl: options.databaseUrl ?? (await createDatabase()),
    authSecret: AUTH_SECRET,
    bcryptCost: 4,
    ...options,
  };
}

/** Runs the real server in this process. Servers that are given the same `databaseUrl` and `clock` are replicas. `under` is a prefix for both its routes and the calls. */
export async function startServer({ clock = testClock(), under, ...given } = {}) {
  const port = given.port ?? (await freePort());
  const url = `http://127.0.0.1:${port}`;
  const options = await baseOptions({ publicUrl: url, ...(under && { routePrefix: under }), ...given });
  const app = await createServer(
    options,
    pino({ level: given.logLevel ?? 'info' }, { write: (line) => logs.push(JSON.parse(line)) }),
  );
  app.get(Clock).now = clock.now;
  const agent = new Agent({ keepAlive: true });
  let closing;
  const stop = () => {
    agent.destroy();
    if (!closing) documentChecks.delete(url);
    app.getHttpServer().closeAllConnections();
    return (closing ??= app.close());
  };
  cleanUp(stop);
  await app.listen(port, '127.0.0.1');
  documentChecks.set(url, documentCheckFor(app));

  const api = apiAt(url + (under ?? ''), agent);
  const users = app.get(UsersService);
  // Some tests ask again and again, and a new connection costs more than the question.
  const pool = new pg.Pool({ connectionString: options.databaseUrl, idleTimeoutMillis: 300 });
  pool.on('error', () => {});
  cleanUp(() => pool.end());
  const sql = async (text, values?) => (await pool.query(text, values)).rows;
  return {
    ...api,
    app,
    clock,
    options,
    users,
    stop,
    sql,
    hasQueuedMail: async () => (await sql('SELECT FROM latchkey.outbox LIMIT 1')).length > 0,
    sweep: () => app.get(Sweeper).sweep(),
    replica: (changes = {}) => startServer({ ...options, port: undefined, clock, ...changes }),
    auditOf: async (userId) =>
      (await sql('SELECT type FROM latchkey.audit_events WHERE user_id = $1 ORDER BY id', [userId])).map(
        (row) => row.type,
      ),
    async signUpAdmin() {
      const { id, username } = await api.register();
      await users.update(id, { roles: ['admin'] });
      return withPassword(await api.signIn(username));
    },
  };
}
