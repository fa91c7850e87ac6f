import { existsSync } from 'node:fs';
import { Controller, Get, Module } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { AuthDatabase, AuthModule, CurrentUser, JwtAuthGuard, Roles, UsersService } from '../dist/index.js';
import { signInAs, TestDatabaseModule } from '../dist/testing.js';
import { cleanUp, temporaryFolder } from './support/cleanup.ts';
import { query } from './support/database.ts';
import { apiAt } from './support/http.ts';
import { baseOptions } from './support/server.ts';

async function serve(builder) {
  const app = (await builder.compile()).createNestApplication({ logger: false });
  cleanUp(() => app.close());
  await app.listen(0, '127.0.0.1');
  return { ...apiAt(await app.getUrl()), app };
}

test("TestDatabaseModule gives each app an empty database in place of the options' own, until it closes", async () => {
  const [real, dataDir] = [await baseOptions(), `${temporaryFolder()}/never`];
  const start = (options) => {
    @Module({ imports: [AuthModule.forRootAsync({ useFactory: () => options })] })
    class AppModule {}
    return serve(Test.createTestingModule({ imports: [AppModule, TestDatabaseModule] }));
  };
  const [first, second] = await Promise.all([start(real), start({ dataDir })]);
  expect(
    (await first.get('/admin/users', await signInAs(first.app, { roles: ['admin'] }))).body.items,
  ).toHaveLength(1);
  expect([
    (await second.app.get(UsersService).list()).items,
    await query(real.databaseUrl, 'SELECT * FROM latchkey.users'),
    existsSync(dataDir),
  ]).toEqual([[], [], false]);

  const { url } = first.app.get(AuthDatabase);
  await first.app.close();
  await expect(query(url, 'SELECT 1')).rejects.toThrow('does not exist');
});

test('overrideProvider and overrideGuard together replace the guard everywhere', async () => {
  @Controller()
  class Shop {
    @Get('plain') plain(@CurrentUser('id') id) {
      return id;
    }
    @Roles('admin') @Get('staff') staff() {}
  }
  const guard = {
    canActivate: (context) => Boolean((context.switchToHttp().getRequest().user = { id: 'ada' })),
  };
  const builder = Test.createTestingModule({
    imports: [AuthModule.forRoot(await baseOptions())],
    controllers: [Shop],
  });
  const host = await serve(
    builder.overrideProvider(JwtAuthGuard).useValue(guard).overrideGuard(JwtAuthGuard).useValue(guard),
  );
  expect([(await host.get('/plain')).text, (await host.get('/staff')).status]).toEqual(['ada', 200]);
});
