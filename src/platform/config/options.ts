/** `'90s'`, `'15m'`, `'12h'` or `'7d'`; a bare number is seconds. */
export type Duration = string | number;
export type Toggle = boolean | 'on' | 'off';

export const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'] as const;

export interface PlatformOptions {
  port?: number;
  host?: string;
  logLevel?: (typeof LOG_LEVELS)[number];
  docs?: Toggle;
  /** Where users reach the server. With `corsOrigins`, it is an origin that may use cookies. Required in production. */
  publicUrl?: string;
  corsOrigins?: string[];
  /** The addresses or CIDR ranges of your proxies. Required in production. */
  trustProxy?: string[] | 'none';
  /** The header in which those proxies name the client. Default: `x-forwarded-for`. */
  clientIpHeader?: string;
  cookieDomain?: string;
  cookieSameSite?: 'lax' | 'strict' | 'none';
  /** What the cookies' names start with. Default: `latchkey`. */
  cookiePrefix?: string;
  /** For an app that runs in another site's frame. */
  cookiePartitioned?: Toggle;

  /** Default: an embedded PostgreSQL in `dataDir`. Production demands one of the two. */
  databaseUrl?: string;
  databasePoolSize?: number;
  /** Makes no query and holds no connection after this long without work. */
  databaseRestAfter?: Duration;
  dataDir?: string;
  /** 32 bytes or more. Required with `databaseUrl`. */
  authSecret?: string;
  authSecretPrevious?: string;
  /** How long tokens are accepted without word of revocations. */
  revocationMaxStaleness?: Duration;
  /** How far another server's clock may be off. Default: 0. */
  clockSkew?: Duration;
  /** The name that mail, the page and authenticator apps show. */
  appName?: string;
  /** The colour of the page and of buttons in mail, such as `#0a66c2`. */
  pageColor?: string;
  /** The languages of the page and of mail. The first is the fallback. Default: `['en']`. */
  locales?: string[];
  /** A folder of `TAG.json` files, which add a language or reword a part of one. */
  localesDir?: string;
}
