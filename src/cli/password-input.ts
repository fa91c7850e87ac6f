import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { describe } from '../platform/errors/describe.js';
import { SetupError } from '../platform/errors/setup-error.js';
import { decodeTextFile } from '../platform/text/text.js';

export async function readStandardInput(): Promise<string> {
  const bytes = await buffer(process.stdin);
  try {
    // The line break that echo adds is not part of it. Spaces are.
    return decodeTextFile(bytes).replace(/\r?\n$/, '');
  } catch (error) {
    throw new SetupError(`Standard input ${describe(error)}`);
  }
}

/** The password is never an argument, which other users of the machine and the shell's history would see. */
export async function readPassword(fromStdin = false): Promise<string> {
  if (fromStdin) return readStandardInput();
  if (!process.stdin.isTTY)
    throw new SetupError('There is no terminal to ask for the password on; pipe it in with --password-stdin');

  const nowhere = new Writable({
    write: (_chunk, _encoding, done) => {
      done();
    },
  });
  const terminal = createInterface({ input: process.stdin, output: nowhere, terminal: true, historySize: 0 });
  terminal.on('SIGINT', () => {
    terminal.close();
  });
  const lines = terminal[Symbol.asyncIterator]();
  const ask = async (question: string): Promise<string> => {
    process.stderr.write(question);
    const line = await lines.next();
    process.stderr.write('\n');
    if (line.done) throw new SetupError('Cancelled');
    return line.value;
  };
  try {
    const password = await ask('Password: ');
    if (password !== (await ask('Once more: '))) throw new SetupError('The two passwords differ');
    return password;
  } finally {
    terminal.close();
  }
}
