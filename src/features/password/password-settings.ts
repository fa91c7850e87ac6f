import type { Type } from '@nestjs/common';
import type { Settings } from '../../core/settings.js';
import type { Duration } from '../../platform/config/options.js';
import * as is from '../../platform/config/parsers.js';
import { type Section, tokenFor } from '../../platform/config/sections.js';
import { DAY } from '../../platform/runtime/clock.js';
import type { CredentialsChecker } from './credentials-checker.js';

export interface PasswordOptions {
  credentials?: CredentialsChecker | Type<CredentialsChecker>;
  credentialsUrl?: string;
  /** Once the other system has not accepted a user's password for this long, nothing else lets them in. Default: `'24h'`. `'never'` switches it off. */
  credentialsMaxAge?: Duration;
}

export abstract class PasswordSettings extends tokenFor<
  Settings & Omit<PasswordOptions, 'credentialsMaxAge'>
>() {}

const maxAge: is.Parser<number> = (value) =>
  /^\s*never\s*$/i.test(String(value)) ? Infinity : is.duration(1)(value);

export const PASSWORD_SETTINGS: Section<PasswordSettings> = {
  token: PasswordSettings,
  secrets: ['credentialsUrl'],
  parsers: { credentialsUrl: is.optional(is.webUrl), credentialsMaxAge: is.optional(maxAge) },
  extensions: ['credentials'],
  derive({ credentials, credentialsUrl, credentialsMaxAge = DAY, registration }, given) {
    if (!credentials && !credentialsUrl) return {};
    // A provider would otherwise let anyone in beside the other system's users.
    return {
      storesPasswords: false,
      mailIsOn: false,
      credentialsMaxAge,
      registration: given.registration ? registration : 'closed',
    };
  },
  check({ credentials, credentialsUrl, credentialsMaxAge }, report) {
    if (Number.isFinite(credentialsMaxAge) && !credentials && !credentialsUrl)
      report('credentialsMaxAge', 'needs CREDENTIALS_URL or credentials');
    if (credentials && credentialsUrl) report('credentialsUrl', 'cannot be set together with credentials');
  },
};
