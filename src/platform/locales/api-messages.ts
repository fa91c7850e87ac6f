import { type ErrorCode, ERRORS } from '../errors/catalogue.js';

const DEFAULT_MESSAGES = Object.fromEntries(
  Object.entries(ERRORS).map(([code, [, message]]) => [`error.${code}`, message]),
) as Record<`error.${ErrorCode}`, string>;

/**
 * The API's English messages that a person can meet on the page. The page finds an error's key by its message, and
 * shows the catalogue's text for that key. A test keeps these in step with the code that throws them.
 */
export const API_MESSAGES = {
  ...DEFAULT_MESSAGES,
  'error.gateway': 'The server answered {status}.',
  'error.wrongPassword': 'The current password is wrong.',
  'error.wrongCode': 'The code is wrong, has expired, or was already used.',
  'error.wrongPasskey': 'This passkey was not accepted.',
  'error.lockedDown': 'This account is locked down.',
  'error.lockedDownWithoutAddress':
    'The account is locked down, but another has that address. It gets no reset until it is given a free one.',
  'error.passwordFirst': 'Log in with your password first.',
  'error.secondFactorFirst': 'Sign in again, with your second factor, to do this.',
  'error.confirmFirst': 'Confirm your email address first.',
  'error.needsProof':
    'This needs your current password, or the refresh token of a sign-in from the last 5 minutes.',
  'error.setUpFirst': 'Start the set-up first, with POST /auth/totp.',
  'error.attemptRefused': 'This attempt was refused.',
  'error.registrationRefused': 'This registration was refused.',
  'error.impersonating': 'This cannot be done while acting as another user.',
  'error.keptElsewhere': 'Another system keeps this sign-in method; remove it there.',
  'error.providerDown': 'The provider {provider} cannot be reached. Try again shortly.',
  'error.providerLinked': 'Another account of this provider is linked already; unlink it first.',
  'error.providerNotLinked': 'This provider is not linked.',
  'error.providerCode': 'This code has expired, was already used, or does not fit the verifier. Start again.',
  'error.noSuchUser': 'There is no such user.',
  'error.noSuchSession': 'There is no such session.',
  'error.noSuchMethod': 'The user has no such sign-in method.',
  'error.noSuchPasskey': 'You have no such passkey.',
  'error.noSuchKey': 'There is no such API key.',
  'error.tooManyPasskeys': 'An account can have {count} passkeys. Remove one first.',
  'error.tooManyKeys': 'An account can have {count} API keys. Revoke one first.',
  'error.roleNotHeld': "The key's owner does not have the role {role}.",
  'error.roleNeedsSecondFactor': 'Only a session with a second factor can give the role {role}.',
  'problem.required': '{field} is required.',
  'problem.tooShort': '{field} must be at least {count} characters.',
  'problem.tooLong': '{field} must be at most {count} characters.',
  'problem.common': '{field} is too common; choose another.',
  'problem.personal': '{field} must not contain the username, the email address or the name of this service.',
  'problem.breached': '{field} has appeared in a data breach; choose another.',
  'problem.notEmail': '{field} must be an email address.',
  'problem.notUrl': '{field} must be an http or https URL.',
  'problem.notLanguage': '{field} must be a language tag, such as en or pt-BR.',
  'problem.notCode': '{field} must be the {count} digits from the mail.',
  'problem.invisible': '{field} must have a visible character.',
  'problem.badCharacters': '{field} must not contain control characters, NUL or lone surrogates.',
  'problem.badPasswordCharacters': '{field} must not contain NUL or lone surrogates.',
  'problem.direction': '{field} must not contain controls of text direction.',
  'problem.mixedScripts': '{field} must not mix letters of different alphabets.',
  'problem.styled': '{field} must not contain full-width or styled characters.',
  'problem.hidden': '{field} must not contain invisible characters.',
  'problem.atSign': "{field} may contain @ only if it is the account's email.",
  'problem.nameNotConfirmed': '{field} can be the new address once that is confirmed.',
  'problem.tokenTooLarge': '{field} would make the access token too large for a 4 KB cookie.',
  'problem.notAccepted': '{field} was not accepted: {cause}.',
  'problem.notDuration': '{field} must be a duration such as 90s, 15m, 12h or 7d.',
  'problem.durationRange': '{field} must be from {min}s to 3650d.',
  'problem.notScopes':
    '{field} must list at most {count} names such as orders:read, each of at most 100 ASCII characters, with no space, comma, quote or backslash.',
  'error.inviteNeedsAddress': '{field} needs an email that no other account has.',
  'error.inviteNeedsReset': '{field} needs POST /auth/password/reset, which is switched off.',
};
