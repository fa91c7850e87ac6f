import { existsSync } from 'node:fs';
import { type INestApplicationContext, Module, type Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FEATURES } from '../auth.module.js';
import { CoreModule } from '../core/core.module.js';
import { readSharedEnvironment, resolveSettings } from '../settings.js';
import { SettingsModule } from '../settings.module.js';

@Module({ imports: [CoreModule, ...FEATURES] })
class CommandModule {}

/** Opens the database for one command. Unlike the server it makes no key and sends no mail, since its settings may differ. */
export async function withServices<T>(
  work: (app: INestApplicationContext) => Promise<T>,
  modules: Type[] = [],
): Promise<T> {
  const options = readSharedEnvironment(process.env);
  const { databaseUrl, dataDir } = resolveSettings(options, 'command');
  // In the wrong folder, a command would otherwise only seem to find no users.
  if (!databaseUrl && !existsSync(dataDir))
    console.error(`There is no database at ${dataDir} and no DATABASE_URL, so a new one is made.`);
  const root = { module: CommandModule, imports: [SettingsModule.register(options), ...modules] };
  const app = await NestFactory.createApplicationContext(root, { logger: false, abortOnError: false });
  try {
    return await work(app);
  } finally {
    await app.close();
  }
}
