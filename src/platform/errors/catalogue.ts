/** Every error code, with its status and default message. Codes are public, and are never removed. */
export const ERRORS = {
  validation_failed: [400, 'The request has invalid fields.'],
  malformed_body: [400, 'The body could not be read.'],
  bad_request: [400, 'The request could not be read.'],
  link_invalid: [400, 'This link has expired or was already used.'],
  invalid_credentials: [401, 'The username or password is wrong.'],
  token_missing: [401, 'Send an access token as "Authorization: Bearer <token>".'],
  token_invalid: [401, 'The access token is not valid.'],
  token_expired: [401, 'The access token has expired.'],
  token_revoked: [401, 'The access token was revoked.'],
  refresh_invalid: [401, 'The refresh token is not valid. Sign in again.'],
  two_factor_required: [401, 'This account needs a two-factor code.'],
  two_factor_invalid: [401, 'The two-factor code is wrong or was already used.'],
  social_failed: [401, 'The provider did not confirm the sign-in.'],
  forbidden: [403, 'You are not allowed to do this.'],
  csrf_rejected: [403, 'This origin may not use cookies here.'],
  account_disabled: [403, 'This account is disabled.'],
  registration_closed: [403, 'Registration is closed.'],
  email_unverified: [403, 'Confirm your email address before you sign in.'],
  reauthentication_required: [403, 'Sign in again to do this.'],
  not_found: [404, 'Not found.'],
  username_taken: [409, 'This username is taken.'],
  email_taken: [409, 'This email address is taken.'],
  identity_taken: [409, 'This provider account is linked to another user.'],
  passkey_taken: [409, 'This passkey is registered already.'],
  limit_reached: [409, 'The account has as many of these as it may.'],
  last_admin: [409, 'The last admin cannot be removed.'],
  last_sign_in_method: [409, "This is the account's only sign-in method."],
  two_factor_enabled: [409, 'Two-factor authentication is already on.'],
  user_in_use: [409, 'This account cannot be deleted while other data refers to it.'],
  body_too_large: [413, 'The body is larger than 64 KiB.'],
  rate_limited: [429, 'Too many attempts. Try again later.'],
  internal_error: [500, 'Something went wrong on the server.'],
  unavailable: [503, 'The service is unavailable. Try again shortly.'],
} as const satisfies Record<string, readonly [number, string]>;

/** The `code` of an error response, such as `token_expired`. Branch on this, not on the message. */
export type ErrorCode = keyof typeof ERRORS;

export const TOKEN_ERRORS = [
  'token_missing',
  'token_invalid',
  'token_expired',
  'token_revoked',
] as const satisfies ErrorCode[];
