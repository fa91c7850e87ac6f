// What a host's use of pg, Drizzle and Nest may do to us.
import { Module } from '@nestjs/common';
import { NestFactory, RouterModule } from '@nestjs/core';
import { sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import pg from 'pg';
import { AuthError, AuthModule, UsersService } from '../../../dist/index.js';
import { cleanUp } from '../../support/cleanup.ts';
import { startHostBeside } from '../../support/host.ts';
import { PASSWORD, send } from '../../support/http.ts';
import { freePort } from '../../support/ports.ts';
import { baseOptions, startServer } from '../../support/server.ts';

test("the host's type parsers apply to its hooks, and not to us", async () => {
  const options = await baseOptions();
  for (const oid of [...Object.values(pg.types.builtins), 1009, 1022]) {
    const original = pg.types.getTypeParser(oid);
    pg.types.setTypeParser(oid, (text) => `parsed ${text}`);
    cleanUp(() => pg.types.setTypeParser(oid, original));
  }
  const rows = [];
  const onUserCreated = async ({ transaction: { query } }) =>
    rows.push(...(await query('SELECT 7::int8 AS count')));
  const server = await startServer({ ...options, events: { onUserCreated } });
  const me = await server.signUp();
  expect(rows).toEqual([{ count: 'parsed 7' }]);
  expect((await server.refresh(me.refreshToken)).body.user).toEqual(me.user);
  await server.post('/auth/logout', undefined, me);
  expect(await (await server.replica()).verify(me.token)).toBe('401 token_revoked');
});

test("Drizzle's own transactions in a hook are savepoints, and it stops working with the hook", async () => {
  let db;
  async function onUserCreated({ user, transaction }) {
    db = drizzle(transaction);
    await db.transaction((inner) => inner.execute(sql`INSERT INTO notes VALUES (${user.username})`));
    await db
      .transaction(async (inner) => {
        await inner.execute(sql`INSERT INTO notes VALUES ('undone')`);
        inner.rollback();
      })
      .catch(() => undefined);
    if (user.username === 'refused') throw new AuthError('forbidden');
  }
  const server = await startServer({ events: { onUserCreated } });
  await server.sql('CREATE TABLE notes (text text)');
  await server.register({ username: 'kept' });
  expect((await server.post('/auth/register', { username: 'refused', password: PASSWORD })).outcome).toBe(
    '403 forbidden',
  );
  expect(await server.sql('SELECT text FROM notes')).toEqual([{ text: 'kept' }]);
  expect(await server.users.findByName('refused')).toBeNull();
  await expect(db.execute(sql`SELECT 1`)).rejects.toMatchObject({
    cause: { message: expect.stringContaining('is over') },
  });
});

test("a seed script runs beside the server that has METRICS_PORT, and RouterModule's path is not ignored in silence", async () => {
  const server = await startServer({ metricsPort: await freePort(), host: '127.0.0.1' });
  @Module({ imports: [AuthModule.forRoot(server.options)] })
  class SeedModule {}
  const script = await NestFactory.createApplicationContext(SeedModule, {
    logger: false,
    abortOnError: false,
  });
  await script.get(UsersService).create({ username: 'seeded', password: PASSWORD });
  await script.close();
  expect((await server.login('seeded')).outcome).toBe('200');
  expect((await send('GET', `http://127.0.0.1:${server.options.metricsPort}/metrics`)).status).toBe(200);

  const log = [];
  const imports = [RouterModule.register([{ path: 'api', module: AuthModule }])];
  await startHostBeside(server, { imports }, { log, options: { metricsPort: undefined } });
  expect(log).toContainEqual(expect.stringContaining("pass routePrefix: 'api'"));
});
