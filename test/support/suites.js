import { readdirSync } from 'node:fs';

// These start, kill and freeze processes and clusters of their own, and so run with the interop tests.
export const WITH_PROCESSES = [
  'test/cli/cli.test.ts',
  'test/cli/doctor.test.ts',
  'test/core/keys/keys.test.ts',
  'test/core/sessions/replicas.test.ts',
  'test/features/recovery/delivery.test.ts',
  'test/features/transfer/import.test.ts',
  'test/features/webhooks/webhooks.test.ts',
  'test/platform/database/conditions.test.ts',
  'test/platform/database/embedded.test.ts',
  'test/platform/database/outage.test.ts',
  'test/platform/database/rest.test.ts',
  'test/settings.test.ts',
  'test/testing.test.ts',
];

/**
 * Jest imports Nest, TypeORM and the app anew for each file, and V8 optimises them anew. So `npm test` runs the files
 * whose paths start like these as one file in test/suites: one suite for each worker, of about the same length.
 * Any other file runs alone, as one with a snapshot file must.
 */
export const SUITES = {
  access: ['auth.module', 'routes', 'core/access', 'core/connections', 'core/routing', 'core/sign-in'],
  features: ['browser', 'features'],
  sessions: [
    'core/audit',
    'core/flush',
    'core/hooks',
    'core/revocations',
    'core/sessions',
    'core/throttle',
    'core/tokens',
    'core/users',
    'parsers',
    'platform',
    'releases',
  ],
};

export function filesOf(suite) {
  return readdirSync(new URL('..', import.meta.url), { recursive: true })
    .map((path) => `test/${path.replaceAll('\\', '/')}`)
    .filter((path) => path.endsWith('.test.ts') && !WITH_PROCESSES.includes(path))
    .filter((path) => SUITES[suite].some((start) => path.startsWith(`test/${start}`)))
    .sort();
}
