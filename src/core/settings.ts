import type { Type } from '@nestjs/common';
import type { PlatformOptions } from '../platform/config/options.js';
import { type Report, type Section, tokenFor } from '../platform/config/sections.js';
import { ACCESS_SETTINGS, type AccessOptions, type AccessSettings } from './access/access-settings.js';
import { AUDIT_SETTINGS, type AuditOptions, type AuditSettings } from './audit/audit-settings.js';
import type { AuthEvents } from './auth-events.js';
import { HOOK_SETTINGS, type HookSettings } from './hooks/hook-settings.js';
import { KEY_SETTINGS, type KeyOptions, type KeySettings } from './keys/key-settings.js';
import { MAIL_SETTINGS, type MailOptions } from './mail/mail-settings.js';
import {
  PASSWORD_POLICY_SETTINGS,
  type PasswordPolicyOptions,
} from './passwords/password-policy-settings.js';
import { REVOCATION_SETTINGS, type RevocationOptions } from './revocations/revocation-settings.js';
import {
  isSwitchedOff,
  ROUTING_SETTINGS,
  type RoutingOptions,
  type RoutingSettings,
} from './routing/routing-settings.js';
import { SESSION_SETTINGS, type SessionOptions } from './sessions/session-settings.js';
import { SIGN_IN_SETTINGS, type SignInOptions, type SignInSettings } from './sign-in/sign-in-settings.js';
import {
  THROTTLE_SETTINGS,
  type ThrottleOptions,
  type ThrottleSettings,
} from './throttle/throttle-settings.js';
import { TOKEN_SETTINGS, type TokenOptions } from './tokens/token-settings.js';
import type { TrustedIssuerOptions } from './tokens/trusted-issuers.js';
import { USER_SETTINGS, type UserOptions } from './users/user-settings.js';

/** The options of `AuthModule.forVerification`, for a service that only checks tokens. */
export interface VerificationOptions
  extends
    AccessOptions,
    Pick<
      PlatformOptions,
      'clockSkew' | 'revocationMaxStaleness' | 'publicUrl' | 'corsOrigins' | 'cookiePrefix'
    > {
  /** The systems whose tokens are accepted. */
  trustedIssuers: TrustedIssuerOptions[];
  events?: AuthEvents | Type<AuthEvents>;
}

export interface CoreOptions
  extends
    AuditOptions,
    ThrottleOptions,
    PasswordPolicyOptions,
    KeyOptions,
    RevocationOptions,
    TokenOptions,
    SessionOptions,
    UserOptions,
    AccessOptions,
    RoutingOptions,
    MailOptions,
    SignInOptions {
  /** Hooks into the life of tokens and users: an object, or a provider of yours. */
  events?: AuthEvents | Type<AuthEvents>;
}

/** All settings of the platform and the core, validated and with every default filled in. Features inject this. */
export abstract class Settings extends tokenFor<
  HookSettings &
    AuditSettings &
    ThrottleSettings &
    KeySettings &
    AccessSettings &
    RoutingSettings &
    SignInSettings
>() {}

/** Switching our route off looks like closing registration, which `means` would leave open. */
export function demandRegistrationChoice(
  settings: Settings,
  given: { registration?: unknown },
  report: Report,
  means: string,
): void {
  if (
    !given.registration &&
    settings.registration === 'open' &&
    isSwitchedOff(settings, 'register', 'POST /auth/register')
  )
    report(
      'registration',
      `must be set to open or closed: DISABLED_ROUTES switches POST /auth/register off, but ${means} still registers people`,
    );
}

export const CORE_SETTINGS: Section[] = [
  HOOK_SETTINGS,
  AUDIT_SETTINGS,
  THROTTLE_SETTINGS,
  KEY_SETTINGS,
  REVOCATION_SETTINGS,
  TOKEN_SETTINGS,
  SESSION_SETTINGS,
  PASSWORD_POLICY_SETTINGS,
  USER_SETTINGS,
  ACCESS_SETTINGS,
  ROUTING_SETTINGS,
  MAIL_SETTINGS,
  SIGN_IN_SETTINGS,
];
