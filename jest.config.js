import { filesOf, SUITES, WITH_PROCESSES } from './test/support/suites.js';

const shared = {
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['ts-jest', { useESM: true, tsconfig: 'test/tsconfig.json' }] },
  // Fastify's adapter would require() an ES module, which Jest cannot do before Node 24.
  moduleNameMapper: {
    '^path-to-regexp$': '<rootDir>/node_modules/path-to-regexp',
    '^\\./generate\\.js$': '<rootDir>/test/support/ready-keys.js',
  },
  roots: ['<rootDir>/test'],
  testEnvironment: '<rootDir>/test/support/environment.js',
  setupFilesAfterEnv: ['<rootDir>/test/support/cleanup.ts'],
};

const fromRoot = (paths) => paths.map((path) => `<rootDir>/${path}`);

// A whole run has the files in suites, which share their imports. Files that are asked for by path run one by one.
const usesSuites = !process.argv.slice(2).some((argument) => /^(\.\/)?test\b|\.test\b/.test(argument));

export default {
  globalSetup: '<rootDir>/test/support/global-setup.js',
  globalTeardown: '<rootDir>/test/support/global-teardown.js',
  // V8 counts by itself, so the build needs no instrumenting.
  coverageProvider: 'v8',
  collectCoverageFrom: ['dist/{core,features,platform,server}/**/*.js'],
  coverageReporters: ['text', 'html'],
  testTimeout: 120_000,
  maxWorkers: 3,
  // oidc-provider warns at length that it is set up for tests.
  silent: true,
  workerIdleMemoryLimit: '1GB',
  // Freeing a worker's heap can take longer than the default of 500 ms. The environment catches what a test leaves open.
  workerGracefulExitTimeout: 10_000,
  projects: [
    {
      ...shared,
      displayName: 'main',
      testMatch: fromRoot(['test/**/*.test.ts', 'test/suites/*.ts']),
      testPathIgnorePatterns: fromRoot([
        'test/interop/',
        'test/faults/',
        ...WITH_PROCESSES,
        ...(usesSuites ? Object.keys(SUITES).flatMap(filesOf) : ['test/suites/']),
      ]),
    },
    { ...shared, displayName: 'interop', testMatch: fromRoot(['test/interop/*.test.ts', ...WITH_PROCESSES]) },
    { ...shared, displayName: 'faults', testMatch: ['<rootDir>/test/faults/*.test.ts'] },
    {
      ...shared,
      displayName: 'examples',
      roots: ['<rootDir>/examples'],
      testMatch: ['**/*.e2e-spec.ts'],
      moduleNameMapper: {
        ...shared.moduleNameMapper,
        '^(\\.\\.?/(src/)?(app\\.module|entities|orders\\.controller|shop\\.events))\\.js$': '$1',
      },
    },
  ],
};
