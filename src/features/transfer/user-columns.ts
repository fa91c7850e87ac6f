import { EXPORT_MARK, type Layout } from './layouts.js';

/** Each of these disables a user when it is true, or has a date. */
export const DISABLED_FLAGS: Layout['columns'] = {
  lockedOut: ['islockedout', 'lockedout', 'islocked', 'locked'],
  lockedAt: ['lockedat'],
  ...Object.fromEntries(
    ['disabled', 'deleted', 'banned', 'blocked', 'suspended', 'deactivated', 'discarded'].flatMap((word) => [
      [word, [word, `is${word}`]],
      [`${word}At`, [`${word}at`, `${word}date`, `${word}on`]],
    ]),
  ),
};

/** Each of these disables a user when it is false. */
export const ENABLED_FLAGS: Layout['columns'] = {
  active: ['isactive', 'active'],
  enabled: ['isenabled', 'enabled'],
  notLocked: ['accountnonlocked'],
  notExpired: ['accountnonexpired'],
};

/** Each of these disables a user while its date is ahead. */
export const DEADLINES: Layout['columns'] = {
  lockoutEnd: ['lockoutend', 'lockoutenddateutc', 'lockeduntil', 'lockuntil'],
  bannedUntil: ['banneduntil'],
  suspendedUntil: ['suspendeduntil', 'blockeduntil'],
};

/** These columns, like the ones that disable a user, mark a link, a role or a claim as removed. */
export const WITHDRAWALS: Layout['columns'] = Object.fromEntries(
  ['revoked', 'unlinked', 'removed'].map((word) => [word, [`${word}at`, word, `is${word}`]]),
);

/** Most cannot carry over, and are read in order to say so. */
export const LINKED_PROVIDERS = [
  ...'twitter discord linkedin gitlab twitch slack spotify kakao naver vk yandex okta'.split(' '),
  'google',
  'github',
  'facebook',
  'microsoft',
  'apple',
];

/** The usual column names in an app's own table. The sign-in methods add theirs. */
export const USER_COLUMNS: Layout['columns'] = {
  id: ['id', 'userid'],
  username: ['username'],
  email: ['email', 'emailaddress'],
  emailVerified: (
    'emailverified emailconfirmed isemailverified isemailconfirmed emailverifiedat emailconfirmedat ' +
    'isverified verified isconfirmed confirmed verifiedat confirmedat'
  ).split(' '),
  emailShared: ['emailshared'],
  emailSource: ['emailsource'],
  externalLogin: ['externallogin'],
  roles: ['roles', 'role'],
  superuser: ['issuperuser', 'issuperadmin', 'isadmin', 'admin'],
  claims: ['claims'],
  profile: ['profile'],
  name: ['name', 'displayname', 'fullname', 'profilename'],
  firstName: ['firstname', 'givenname', 'profilefirstname'],
  lastName: ['lastname', 'familyname', 'profilelastname'],
  picture: [
    'picture',
    'image',
    'avatar',
    'avatarurl',
    'photourl',
    'imageurl',
    'profilepicture',
    'profileavatar',
  ],
  locale: ['locale'],
  ...DISABLED_FLAGS,
  ...ENABLED_FLAGS,
  ...DEADLINES,
  banExpires: ['banexpires', 'banexpiresat'],
  status: ['status', 'accountstatus', 'userstatus'],
  state: ['accountstate', 'userstate', 'aasmstate', 'state'],
  provider: ['provider', 'authprovider', 'oauthprovider'],
  subject: ['provideruserid', 'provideraccountid', 'providerkey', 'socialid', 'oauthid', 'providerid', 'uid'],
  ...Object.fromEntries(LINKED_PROVIDERS.map((name) => [`${name}Id`, [`${name}id`]])),
  createdAt: ['createdat', 'datejoined', 'createddate'],
  [EXPORT_MARK]: ['latchkeyexport'],
};

const CONCERNS: [what: string, words: RegExp][] = [
  [
    'a second factor',
    /\b(2 ?fa|two ?fa|tfa|mfa|t?otp|authenticator|passkeys?|webauthn|(two|2|second|multi) ?factors?)/,
  ],
  ['a password', /password|\b(pass(wd|hash|phrase)?|pwd?|(pwd?)?hash(ed)?|digest|credentials?)\b/],
  [
    'a ban',
    /\b(is)?(ban(s|ned)?|block(ed)?|(black|deny)listed|suspen\w+|disabled|enabled|activ(e|ated)|(in|de)activ\w+|frozen|revoked|approved|terminated|status)(at)?\b/,
  ],
  ['a deletion', /delet|\b(is)?(remov|archiv|discard|trash|destroy|eras|anonymi[sz])\w+/],
  ['a lock', /\b(is)?lock(ed|out)?(at)?\b/],
  ['a confirmation', /confirm|verif|validated/],
];

// These words mark a column that only accompanies an important one, and decides nothing itself.
const SIDE_MATTERS =
  /\b(tokens?|rt|reset|codes?|sent|reason|attempts?|count|changed?|updated|last|phone|avatar|image|notifications?|newsletter|marketing|subscription|payment|billing|marital|online|version)\b|\bby( user)?( id)?$|^unconfirmed email$|^lockout enabled$|(verif|confirm|otp).* expir/;

/** What a column that is not used seems to be about, if losing it could let someone in or keep them out. */
export function concernOf(name: string): string | undefined {
  const words = name
    .replace(/(\p{Ll})(\p{Lu}|\d)|(\p{Lu})(\p{Lu}\p{Ll})/gu, '$1$3 $2$4')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]+/gu, ' ')
    .trim();
  const concern = CONCERNS.find(([, pattern]) => pattern.test(words))?.[0];
  // Some apps call the key of an authenticator its token.
  if (concern === 'a second factor' && /\btoken$/.test(words)) return concern;
  // In capitals, as some tools print a header, the words run together.
  return SIDE_MATTERS.test(words) || /token|phonenumber|^lockoutenabled$/.test(words) ? undefined : concern;
}
