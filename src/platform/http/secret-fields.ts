import { isRecord } from '../text/text.js';
import { type Fields, omitFields } from './body.js';

// A form may repeat the password under a name of its own, such as confirmPassword or pwd2.
const PASSWORDS = /pass_?w(or)?d|passphrase|pwd/i;
const SECRETS =
  /^((access|id|refresh)_?Token|authorizationCode|codeVerifier|client_secret|retryKey|credential|twoFactor\w*)$/i;
// Where our route has no field of that name, it is the host's, such as an invitation code or a captcha's token.
const SECRETS_IF_DECLARED = ['code', 'token', 'state', 'nonce'];
const MAX_DEPTH = 16;

/** Returns the part of a body that the host's code may see, and log. `declared` names the fields that our route reads. */
export function withoutSecrets(fields: Fields, declared: string[]): Fields {
  const own = SECRETS_IF_DECLARED.filter((name) => declared.includes(name));
  const others = Object.entries(fields).filter(
    ([name]) => !SECRETS.test(name) && !own.includes(name.toLowerCase()),
  );
  return withoutPasswords(Object.fromEntries(others)) as Fields;
}

/** What is nested too deep to be searched is left out. */
function withoutPasswords(value: unknown, depth = 0): unknown {
  if (depth > MAX_DEPTH) return undefined;
  if (Array.isArray(value)) return value.map((item) => withoutPasswords(item, depth + 1));
  if (!isRecord(value)) return value;
  const members = Object.entries(omitFields(value, PASSWORDS));
  return Object.fromEntries(members.map(([name, member]) => [name, withoutPasswords(member, depth + 1)]));
}
