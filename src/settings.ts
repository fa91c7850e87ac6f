import { CORE_SETTINGS, type CoreOptions, Settings } from './core/settings.js';
import { API_KEY_SETTINGS, type ApiKeyOptions } from './features/api-keys/api-key-settings.js';
import { EMAIL_CODE_SETTINGS, type EmailCodeOptions } from './features/email-codes/email-code-settings.js';
import { METRICS_SETTINGS, type MetricsOptions } from './features/metrics/metrics-settings.js';
import { PAGE_SETTINGS, type PageOptions, type PageSettings } from './features/page/page-settings.js';
import { PASSKEY_SETTINGS, type PasskeyOptions } from './features/passkeys/passkey-settings.js';
import { PASSWORD_SETTINGS, type PasswordOptions } from './features/password/password-settings.js';
import { FEED_SETTINGS, type FeedOptions } from './features/revocation-feed/feed-settings.js';
import { SOCIAL_SETTINGS, type SocialOptions } from './features/social/social-settings.js';
import { WEBHOOK_SETTINGS, type WebhookOptions } from './features/webhooks/webhook-settings.js';
import {
  adviceOn,
  type Environment,
  isProduction,
  readVariables,
  variableBehind,
} from './platform/config/environment.js';
import type { PlatformOptions } from './platform/config/options.js';
import { PLATFORM_SETTINGS } from './platform/config/platform-settings.js';
import { attempt, resolveSections, type Section, variableName } from './platform/config/sections.js';
import { checkForProduction, type Purpose } from './production.js';

/** The options of `AuthModule.forRoot`. Each plain option is the camelCase twin of a setting in docs/settings.md. */
export interface AuthOptions
  extends
    PlatformOptions,
    CoreOptions,
    PasswordOptions,
    PasskeyOptions,
    EmailCodeOptions,
    SocialOptions,
    ApiKeyOptions,
    PageOptions,
    WebhookOptions,
    FeedOptions,
    MetricsOptions {}

export const SECTIONS: Section[] = [
  PLATFORM_SETTINGS,
  ...CORE_SETTINGS,
  PASSWORD_SETTINGS,
  PASSKEY_SETTINGS,
  EMAIL_CODE_SETTINGS,
  SOCIAL_SETTINGS,
  API_KEY_SETTINGS,
  PAGE_SETTINGS,
  WEBHOOK_SETTINGS,
  FEED_SETTINGS,
  METRICS_SETTINGS,
];

export const SETTING_NAMES = SECTIONS.flatMap(({ parsers }) => Object.keys(parsers));

/** Without a `purpose`, as for a service that only checks tokens, production demands nothing more. */
export function resolveSettings(options: AuthOptions, purpose?: Purpose): Settings & PageSettings {
  const given: Record<string, unknown> = { ...options };
  const production: Section<Settings> = {
    token: Settings,
    parsers: {},
    check(settings, report) {
      if (purpose && isProduction(process.env)) checkForProduction(purpose, settings, report, given);
    },
  };
  const describe = (name: string, problem: string): string => {
    const variable = variableBehind(name, given[name]);
    return `${variable ?? variableName(name)} (${name}) ${problem}${variable ? adviceOn(variable) : ''}`;
  };
  return resolveSections([...SECTIONS, production], given, describe) as Settings & PageSettings;
}

export function readEnvironment(environment: Environment, file = '.env'): AuthOptions {
  return readVariables(SECTIONS, environment, file);
}

// A host's own webhook must not get our events, and it has its own logger.
const HOSTS_OWN = [...Object.keys(WEBHOOK_SETTINGS.parsers), 'logLevel'];
// In a host these only fill in a default or adjust an optional feature, so a value that we cannot use is the host's.
const SIDE_SETTINGS = ['port', 'host', 'docs'];

/** Reads an environment that is shared with a host's app. */
export function readSharedEnvironment(environment: Environment, file = '.env'): AuthOptions {
  const options = readVariables(SECTIONS, environment, file, HOSTS_OWN);
  const isIgnored = (name: string): boolean =>
    name === 'logLevel' ||
    (SIDE_SETTINGS.includes(name) &&
      variableBehind(name, options[name]) === variableName(name) &&
      attempt(
        name,
        () => undefined,
        () => PLATFORM_SETTINGS.parsers[name]?.(options[name]),
      ) === undefined);
  return Object.fromEntries(Object.entries(options).filter(([name]) => !isIgnored(name)));
}
