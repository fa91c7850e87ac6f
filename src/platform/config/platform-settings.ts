import { resolve } from 'node:path';
import { canonicalTag } from '../locales/language-tags.js';
import { type AccentColors, accentColors } from '../text/accent-colors.js';
import { databaseUrl } from './database-url.js';
import { LOG_LEVELS, type PlatformOptions } from './options.js';
import * as is from './parsers.js';
import { type Report, type Section, tokenFor, type ValuesOf } from './sections.js';

const FORWARDED_FOR = 'x-forwarded-for';

const headerName: is.Parser<string> = (value) =>
  is
    .matching(
      /^[\w-]+$/,
      "one header's name, such as forwarded or x-real-ip",
    )(value)
    .toLowerCase();

const proxies: is.Parser<is.AddressRange[]> = (value) =>
  is.list(is.text)(value).join().trim().toLowerCase() === 'none' ? [] : is.list(is.addressRange)(value);

const languageTags: is.Parser<string[]> = (value) => {
  const tags = is.list((tag) => canonicalTag(is.text(tag)))(value);
  return tags.length > 0 && tags.every((tag) => tag !== undefined)
    ? tags
    : is.fail('must list language tags, such as en,zh-CN');
};

const color: is.Parser<AccentColors> = (value) =>
  accentColors(
    is
      .matching(
        /^#?([\da-f]{3}){1,2}$/i,
        'a hex colour, such as 0a66c2',
      )(value)
      .replace('#', ''),
  );

const parsers = {
  port: is.orElse(is.integer(0, 65535), 3000),
  host: is.orElse(is.matching(/^[\w.:%-]+$/, 'a host name or address'), 'localhost'),
  publicUrl: is.optional(is.baseUrl),
  logLevel: is.orElse(is.oneOf(LOG_LEVELS), 'info'),
  docs: is.orElse(is.toggle, true),
  corsOrigins: is.orElse(is.list(is.origin), []),
  trustProxy: is.orElse(proxies, []),
  clientIpHeader: is.orElse(headerName, FORWARDED_FOR),
  cookieDomain: is.optional(
    is.matching(
      /^\.?[a-z\d]([a-z\d-]*[a-z\d])?(\.[a-z\d]([a-z\d-]*[a-z\d])?)*$/i,
      'a domain such as example.com',
    ),
  ),
  cookieSameSite: is.optional(is.oneOf(['lax', 'strict', 'none'])),
  cookiePrefix: is.orElse(
    is.matching(
      /^[a-z\d][\w.-]{0,63}$/i,
      'a short name of letters, digits, ".", "-" and "_" that starts with a letter or digit',
    ),
    'latchkey',
  ),
  cookiePartitioned: is.orElse(is.toggle, false),

  databaseUrl: is.optional(databaseUrl),
  databasePoolSize: is.orElse(is.integer(2, 500), 10),
  databaseRestAfter: is.optional(is.duration(1)),
  dataDir: is.orElse(is.path, '.latchkey'),
  authSecret: is.optional(is.secret),
  authSecretPrevious: is.optional(is.secret),
  revocationMaxStaleness: is.orElse(is.duration(1), '10s'),
  clockSkew: is.orElse(is.duration(0), 0),
  appName: is.orElse(is.matching(/^[^:\p{Cc}]{1,64}$/u, 'a short name without a colon'), 'Latchkey'),
  pageColor: is.optional(color),
  locales: (value: unknown) => (value === undefined ? ['en'] : languageTags(value)),
  localesDir: is.optional(is.path),
} satisfies Record<keyof PlatformOptions, unknown>;

export abstract class PlatformSettings extends tokenFor<
  ValuesOf<typeof parsers> & { publicUrl: string; isHttps: boolean }
>() {}

export const PLATFORM_SETTINGS: Section<PlatformSettings> = {
  token: PlatformSettings,
  parsers,
  secrets: ['databaseUrl', 'authSecret', 'authSecretPrevious'],
  derive({ port, dataDir, publicUrl, cookieSameSite, cookiePartitioned }: ValuesOf<typeof parsers>) {
    publicUrl ??= `http://localhost:${port}`;
    cookieSameSite ??= cookiePartitioned ? 'none' : 'lax';
    return { publicUrl, isHttps: publicUrl.startsWith('https:'), dataDir: resolve(dataDir), cookieSameSite };
  },
  check(settings, report) {
    if (settings.databaseUrl && !settings.authSecret)
      report('authSecret', 'is required with DATABASE_URL; try: openssl rand -base64 32');
    if (settings.clientIpHeader !== FORWARDED_FOR && settings.trustProxy.length === 0)
      report('clientIpHeader', 'needs TRUST_PROXY, because any client can send that header');
    checkCookies(settings, report);
  },
};

function checkCookies(
  { cookieSameSite, cookiePartitioned, cookieDomain, isHttps, publicUrl }: PlatformSettings,
  report: Report,
): void {
  if (cookiePartitioned && !isHttps) report('cookiePartitioned', 'can be on only under an https PUBLIC_URL');
  else if (cookiePartitioned && cookieSameSite !== 'none')
    report(
      'cookieSameSite',
      "must be none with COOKIE_PARTITIONED, or browsers send no cookie from another site's frame",
    );
  else if (cookieSameSite === 'none' && !isHttps)
    report('cookieSameSite', 'can be none only under an https PUBLIC_URL');
  if (
    cookieDomain &&
    !`.${new URL(publicUrl).hostname}`.endsWith(cookieDomain.toLowerCase().replace(/^\.?/, '.'))
  ) {
    report('cookieDomain', "must be PUBLIC_URL's host or a parent of it, or browsers drop the cookies");
  }
}
