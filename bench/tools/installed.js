import { cpSync, mkdtempSync, readdirSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { scratch } from './database.js';

export const CLONE = fileURLToPath(new URL('../..', import.meta.url));

// Only the tests need these, but Nest loads them wherever it finds them.
const FOR_TESTS = /@nestjs\/(microservices|websockets)$/;

/** A copy of a built clone that loads what an installed package would. */
export function asInstalled(clone) {
  const copy = mkdtempSync(join(scratch, 'installed-'));
  const filter = (path) => !FOR_TESTS.test(path);
  for (const part of ['package.json', 'dist', 'bench/servers', 'node_modules/@nestjs'])
    cpSync(resolve(clone, part), join(copy, part), { recursive: true, filter });
  for (const name of readdirSync(resolve(clone, 'node_modules')).filter((name) => name !== '@nestjs'))
    symlinkSync(resolve(clone, 'node_modules', name), join(copy, 'node_modules', name));
  symlinkSync(resolve(clone, 'bench/node_modules'), join(copy, 'bench/node_modules'));
  return copy;
}
