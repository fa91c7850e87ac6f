import type { Settings } from './core/settings.js';
import type { Report } from './platform/config/sections.js';

/** What the settings are for. A command serves no request, and so needs less. */
export type Purpose = 'server' | 'command';

/** Demands the settings whose defaults suit only a developer's machine. */
export function checkForProduction(
  purpose: Purpose,
  { dataDir, smtpUrl }: Settings,
  report: Report,
  given: Record<string, unknown>,
): void {
  const lacks = (name: string): boolean => (given[name] ?? '') === '';
  if (lacks('databaseUrl') && lacks('dataDir'))
    report(
      'databaseUrl',
      `is required in production, or a redeploy loses the users in ${dataDir}. To use the embedded database, set DATA_DIR to a folder that lasts. AuthModule gets these variables only through optionsFromEnvironment()`,
    );
  if (smtpUrl === 'log')
    report('smtpUrl', 'cannot be log in production, because that prints working reset links');
  if (purpose === 'command') return;
  if (lacks('publicUrl'))
    report(
      'publicUrl',
      'is required in production. Set it to the address that users see; with https, cookies are Secure',
    );
  if (lacks('trustProxy'))
    report(
      'trustProxy',
      "is required in production, or all clients share their proxy's rate limits. List the proxy's addresses, such as 10.0.0.0/8, or write none",
    );
}
