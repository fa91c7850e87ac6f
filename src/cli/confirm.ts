import { createInterface } from 'node:readline';
import { SetupError } from '../platform/errors/setup-error.js';

/** Returns only if the person says yes. */
export async function confirm(question: string): Promise<void> {
  if (!process.stdin.isTTY) throw new SetupError('There is no terminal to ask on; add --yes');
  process.stderr.write(`${question} [y/N] `);
  const terminal = createInterface({ input: process.stdin, terminal: false });
  const line = await terminal[Symbol.asyncIterator]().next();
  terminal.close();
  if (line.done || !/^y(es)?$/i.test(line.value.trim())) throw new SetupError('Cancelled');
}
