import { query } from '../../support/database.ts';
import { baseOptions, startServer } from '../../support/server.ts';

async function afterDropping(tables) {
  const { databaseUrl } = await baseOptions();
  await query(databaseUrl, `DROP TABLE ${tables.map((name) => `latchkey.${name}`).join()} CASCADE`);
  return databaseUrl;
}

test.each([[['passkeys']], [['cutoffs', 'links']], [['migrations']]])(
  'the start names %j when that is gone, and offers no fresh start',
  async (tables) => {
    await expect(startServer({ databaseUrl: await afterDropping(tables) })).rejects.toThrow(
      new RegExp(`lacks the tables ${tables.join(', ')}\\. .*Restore a backup$`),
    );
  },
);

test('when all are gone it names them all, and its advice works', async () => {
  const { databaseUrl: probe } = await baseOptions();
  const all = (await query(probe, "SELECT tablename FROM pg_tables WHERE schemaname = 'latchkey'"))
    .map(({ tablename }) => tablename)
    .sort();
  const databaseUrl = await afterDropping(all);
  const { message } = await startServer({ databaseUrl }).catch((error) => error);
  expect(message).toContain(`lacks the tables ${all.join(', ')}.`);
  await query(databaseUrl, /DROP SCHEMA .*/.exec(message)[0]);
  expect((await (await startServer({ databaseUrl })).get('/health')).status).toBe(200);
});
