import { Logger } from '@nestjs/common';
import type { Settings } from '../../core/settings.js';
import type { SocialSettings } from '../../features/social/social-settings.js';
import { SetupError } from '../../platform/errors/setup-error.js';
import { useProxyVariables } from '../../platform/http/outbound-proxy.js';
import { LocalesService } from '../../platform/locales/locales.service.js';
import { Lifecycle } from '../../platform/runtime/lifecycle.js';
import { type AuthOptions, readEnvironment, resolveSettings } from '../../settings.js';
import { output, table } from '../output.js';
import { type Check, fault, type Finding, ok, warning } from './check.js';
import { checkDatabase } from './database-checks.js';
import { assertKnownNames } from './known-names.js';
import { checkIssuers, checkMail } from './service-checks.js';

/** Checks a deployment, and changes nothing. */
export async function doctor(): Promise<void> {
  Logger.overrideLogger(false);
  const checks = await runChecks();
  const isHealthy = checks.every(({ status }) => status !== 'fault');
  if (!isHealthy) process.exitCode = 1;
  const rows = checks.map(({ status, name, message, advice }) => [
    status,
    name,
    advice ? `${message}. ${advice}.` : `${message}.`,
  ]);
  await output.result({ ok: isHealthy, checks }, table(rows));
}

async function runChecks(): Promise<Check[]> {
  let options: AuthOptions;
  let settings: Settings;
  try {
    options = readEnvironment(process.env);
    settings = resolveSettings(options, 'server');
    await new LocalesService(settings, new Lifecycle()).load();
    assertKnownNames(settings);
    useProxyVariables();
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    return error.problems.map((problem) => ({
      name: 'settings',
      ...fault(problem, 'Correct it, and the other checks can run'),
    }));
  }
  const groups = await Promise.all([
    checkDatabase(settings),
    checkMail(settings),
    checkIssuers(settings as SocialSettings),
  ]);
  return [{ name: 'settings', ...checkSettings(settings, options) }, ...groups.flat()];
}

function checkSettings({ publicUrl, isHttps }: Settings, { trustProxy }: AuthOptions): Finding {
  if (!isHttps)
    return warning(
      `PUBLIC_URL is ${publicUrl}, which is not https`,
      'In production, set it to the address that users see',
    );
  if (trustProxy === undefined)
    return warning(
      "TRUST_PROXY is not set, so all users share the proxy's rate limits",
      'Set it to the address of the proxy that ends TLS, or to none',
    );
  return ok('They are valid');
}
