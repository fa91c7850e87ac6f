import { availableParallelism } from 'node:os';
import * as is from '../../platform/config/parsers.js';
import type { PlatformSettings } from '../../platform/config/platform-settings.js';
import { type Section, tokenFor, type ValuesOf } from '../../platform/config/sections.js';
export interface PasswordPolicyOptions {
  bcryptCost?: number;
  passwordMinLength?: number;
  /** What a new password is checked against. Default: `['common', 'personal']`. */
  passwordChecks?: ('common' | 'personal' | 'breached')[] | ['none'] | 'none';
  /** A k-anonymity range service for the `breached` check. Default: Pwned Passwords. */
  breachedPasswordsUrl?: string;
  hashConcurrency?: number;
  hashQueueLength?: number;
}

const passwordChecks: is.Parser<string[]> = (value) => {
  const checks = is.list(is.oneOf(['common', 'personal', 'breached', 'none']))(value);
  return checks.length === 0 || (checks.includes('none') && checks.length > 1)
    ? is.fail('must list any of common, personal and breached, or be none')
    : checks;
};

/** Five characters are appended to it, so a bare host gets its slash. */
const rangeUrl: is.Parser<string> = (value) => {
  const { href } = new URL(is.webUrl(value));
  return href.includes('#') ? is.fail('must have no fragment') : href;
};

// One core is left to the event loop, and one of libuv's four threads to DNS and files.
const hashThreads = Math.max(1, Math.min(availableParallelism() - 1, 3));

const parsers = {
  bcryptCost: is.orElse(is.integer(4, 16), 12),
  passwordMinLength: is.orElse(is.integer(1, 256), 8),
  passwordChecks: is.orElse(passwordChecks, ['common', 'personal']),
  breachedPasswordsUrl: is.optional(rangeUrl),
  hashConcurrency: is.orElse(is.integer(1, 64), hashThreads),
  hashQueueLength: is.orElse(is.integer(0, 10_000), 64),
} satisfies Record<keyof PasswordPolicyOptions, unknown>;

export abstract class PasswordPolicySettings extends tokenFor<
  PlatformSettings & ValuesOf<typeof parsers>
>() {}

export const PASSWORD_POLICY_SETTINGS: Section<PasswordPolicySettings> = {
  token: PasswordPolicySettings,
  parsers,
  secrets: ['breachedPasswordsUrl'],
  check({ breachedPasswordsUrl, passwordChecks }, report) {
    if (breachedPasswordsUrl && !passwordChecks.includes('breached'))
      report('breachedPasswordsUrl', 'has no effect unless PASSWORD_CHECKS lists breached');
  },
};
