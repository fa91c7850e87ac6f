import { readFile } from 'node:fs/promises';
import { Injectable } from '@nestjs/common';
import { invalidField } from '../../platform/errors/auth-error.js';
import { BoundedQueue } from '../../platform/runtime/bounded-queue.js';
import { Settings } from '../settings/settings.js';
import { createOwnHash, ownHashCost, parseHash } from './hash-formats.js';

export const MAX_PASSWORD_LENGTH = 256;

export interface PasswordCheck {
  matches: boolean;
  /** A current hash to store, when the password matched an imported or outdated one. */
  upgrade?: string;
}

export interface Hasher {
  hash(password: string): Promise<string>;
  /** Takes about as long without a hash, or with a cheap one, as with a current one. */
  check(password: string, hash: string | null | undefined): Promise<PasswordCheck>;
}

function characterCount(text: string): number {
  return Array.from(text).length;
}

/** What is wrong with a password in any use, login included. */
export function passwordProblem(password: string): string | undefined {
  if (password.includes('\0') || !password.isWellFormed()) return 'must not contain NUL or lone surrogates';
  return characterCount(password.normalize()) > MAX_PASSWORD_LENGTH
    ? `must be at most ${MAX_PASSWORD_LENGTH} characters`
    : undefined;
}

@Injectable()
export class Passwords {
  private readonly queue: BoundedQueue;
  private commonPasswords?: Promise<string>;

  private readonly hasher: Hasher = {
    hash: (password) => createOwnHash(password.normalize(), this.settings.bcryptCost),
    check: async (password, hash) => {
      const cost = hash ? ownHashCost(hash) : undefined;
      // Another system hashed the password as it was typed, which may not have been NFC.
      const spellings = new Set([password.normalize(), ...(cost ? [] : [password])]);
      let matches = false;
      if (hash) for (const spelling of spellings) matches ||= await parseHash(hash)(spelling);
      if (cost === this.settings.bcryptCost || (!matches && cost && cost > this.settings.bcryptCost))
        return { matches };
      const upgrade = await this.hasher.hash(password);
      return matches ? { matches, upgrade } : { matches };
    },
  };

  constructor(private readonly settings: Settings) {
    this.queue = new BoundedQueue(settings.hashConcurrency, settings.hashQueueLength);
  }

  get load(): BoundedQueue['load'] {
    return this.queue.load;
  }

  /** All hashing happens in a turn of the queue, which is what keeps a flood of logins from taking the server. */
  inTurn<T>(work: (hasher: Hasher) => Promise<T>): Promise<T> {
    return this.queue.run(() => work(this.hasher));
  }

  async hashNew(password: string, field: string): Promise<string> {
    await this.assertAcceptable(password, field);
    return this.inTurn((hasher) => hasher.hash(password));
  }

  async assertAcceptable(password: string, field: string): Promise<void> {
    const { passwordMinLength } = this.settings;
    const problem = passwordProblem(password);
    if (problem) throw invalidField(field, problem);
    if (characterCount(password.normalize()) < passwordMinLength)
      throw invalidField(field, `must be at least ${passwordMinLength} characters`);
    // Searched as JSON text: half a megabyte, where a Set of its 49,000 entries would take several.
    this.commonPasswords ??= readFile(new URL('../../vendor/zxcvbn/passwords.json', import.meta.url), 'utf8');
    if ((await this.commonPasswords).includes(JSON.stringify(password.normalize().toLowerCase()))) {
      throw invalidField(field, 'is too common; choose another');
    }
  }
}
