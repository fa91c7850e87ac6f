import { type AuthOptions, readSharedEnvironment } from './settings.js';

export {
  AllowQueryToken,
  Authenticated,
  CurrentUser,
  OptionalAuth,
  Policy,
  Public,
  RecentLogin,
  Roles,
  Scopes,
} from './core/access/decorators.js';
export { JwtAuthGuard } from './core/access/jwt-auth.guard.js';
export { AuthService } from './core/auth.service.js';
export type { Grant } from './core/sign-in/grants.service.js';
export { LocalAuthGuard } from './features/password/local-auth.guard.js';
export type { PolicyHandler } from './core/access/policy-handler.js';
export type { AuthEvent } from './core/audit/audit-events.js';
export type { AuthEvents } from './core/auth-events.js';
export type { UserHookEvent } from './core/users/user-hooks.js';
export type { MailMessage, MailSender, MailTemplates } from './core/mail/message.js';
export type { Principal } from './core/tokens/principal.js';
export type { User } from './core/users/user.js';
export type { CredentialsChecker, ExternalAccount } from './features/password/credentials-checker.js';
export type { AuthOptions } from './settings.js';
export type { VerificationOptions } from './core/settings.js';
export type { TrustedIssuerOptions } from './core/tokens/trusted-issuers.js';
export { AuthError } from './platform/errors/auth-error.js';
export type { ErrorCode } from './platform/errors/catalogue.js';
export { AuthModule, type AuthAsyncOptions } from './auth.module.js';
export type { UserChanges } from './core/users/user-admin.service.js';
export type { UserDetails } from './core/users/user-rules.js';
export { UserRecord } from './core/users/user-record.js';
export { AuthDatabase } from './platform/database/auth-database.js';
export { UsersModule } from './core/users/users.module.js';
export { UsersService } from './core/users/users.service.js';

/** The options that the environment and `.env` give. `LATCHKEY_NAME` wins over `NAME`, and the webhook settings are read only in that form. */
export function optionsFromEnvironment(): AuthOptions {
  return readSharedEnvironment(process.env);
}
