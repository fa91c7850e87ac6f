import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { ConnectionOptions, SecureVersion } from 'node:tls';
import type { ClientConfig } from 'pg';
import { checkParameters, type ConnectionParameters, parseDatabaseUrl } from '../config/database-url.js';
import { SECOND } from '../runtime/clock.js';
import { logger } from '../runtime/logger.js';

const SOCKET_FOLDERS = ['/var/run/postgresql', '/tmp'];
const SYSTEM_ROOTS = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/cert.pem',
];
// libpq's variable for each parameter. pg itself reads PGUSER, PGPASSWORD, PGPASSFILE, PGDATABASE and PGOPTIONS.
const VARIABLES: Record<string, string> = {
  host: 'PGHOST',
  hostaddr: 'PGHOSTADDR',
  port: 'PGPORT',
  application_name: 'PGAPPNAME',
  connect_timeout: 'PGCONNECT_TIMEOUT',
  target_session_attrs: 'PGTARGETSESSIONATTRS',
  sslmode: 'PGSSLMODE',
  sslnegotiation: 'PGSSLNEGOTIATION',
  sslrootcert: 'PGSSLROOTCERT',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  sslcrl: 'PGSSLCRL',
  ssl_min_protocol_version: 'PGSSLMINPROTOCOLVERSION',
  ssl_max_protocol_version: 'PGSSLMAXPROTOCOLVERSION',
  channel_binding: 'PGCHANNELBINDING',
  require_auth: 'PGREQUIREAUTH',
  gssencmode: 'PGGSSENCMODE',
  service: 'PGSERVICE',
  requirepeer: 'PGREQUIREPEER',
  sslcrldir: 'PGSSLCRLDIR',
  sslcertmode: 'PGSSLCERTMODE',
  sslsni: 'PGSSLSNI',
  load_balance_hosts: 'PGLOADBALANCEHOSTS',
};
const DEFAULT_CONNECT_TIMEOUT = 10 * SECOND;
const PASSED_ON = [
  'options',
  'application_name',
  'sslnegotiation',
  'statement_timeout',
  'lock_timeout',
  'idle_in_transaction_session_timeout',
];
const IGNORED = ['passfile', 'sslsni', 'load_balance_hosts'];
// Each of these restricts whom we may talk to, or what we may show them.
const UNENFORCEABLE = ['requirepeer', 'sslcrldir', 'sslcertmode'];

// eslint-disable-next-line no-restricted-properties -- libpq's variables are no settings of ours, and pg reads some itself
const environment = process.env;

/** One host to try, with or without TLS. */
export interface Endpoint extends ClientConfig {
  host: string;
  ssl: ConnectionOptions | false;
  enableChannelBinding: boolean;
  needsChannelBinding: boolean;
  /** libpq's `require_auth`. */
  requireAuth?: string;
  needsPrimary: boolean;
  /** How long the start waits for this host, in milliseconds. Zero means for ever. */
  connectTimeout: number;
  /** Whether the URL asks for TLS, rather than only allowing it. */
  needsTls: boolean;
  /** Whether it is only our default that asks for it. */
  assumesTls: boolean;
}

/** What libpq would try for a URL, in its order. */
export function endpointsOf(url: string, { ignoresEnvironment = false } = {}): Endpoint[] {
  const parameters = parseDatabaseUrl(url);
  if (!ignoresEnvironment) {
    for (const [name, variable] of Object.entries(VARIABLES))
      if (environment[variable]) parameters[name] ??= environment[variable];
    if (environment.PGREQUIRESSL === '1') parameters.sslmode ??= 'require';
  }
  checkParameters(parameters);
  checkSupport(parameters);

  const listOf = (name: string): string[] => parameters[name]?.split(',') ?? [];
  const [names, addresses, ports] = [listOf('host'), listOf('hostaddr'), listOf('port')];
  const count = Math.max(names.length, addresses.length, 1);
  const common = {
    ...Object.fromEntries(PASSED_ON.flatMap((name) => (parameters[name] ? [[name, parameters[name]]] : []))),
    user: parameters.user,
    password: parameters.password,
    database: parameters.dbname,
    enableChannelBinding: ['prefer', 'require'].includes(parameters.channel_binding ?? ''),
    needsChannelBinding: parameters.channel_binding === 'require',
    requireAuth: parameters.require_auth,
    // Of several hosts only the primary will do, whatever the URL says.
    needsPrimary: count > 1 || (parameters.target_session_attrs ?? 'any') !== 'any',
    connectTimeout: parameters.connect_timeout
      ? Math.max(0, Number(parameters.connect_timeout)) * SECOND
      : DEFAULT_CONNECT_TIMEOUT,
  };
  return Array.from({ length: count }).flatMap((_, index) => {
    const port = Number(ports[ports.length === 1 ? 0 : index]) || 5432;
    const [name, address] = [names[index], addresses[index]];
    const given = [address, name].find(Boolean);
    const hosts = given
      ? [given]
      : [...SOCKET_FOLDERS.filter((folder) => existsSync(join(folder, `.s.PGSQL.${port}`))), 'localhost'];
    return hosts.flatMap((host) => {
      const assumesTls = parameters.sslmode === undefined && !isOnThisMachine(host);
      const variants = tlsVariants(parameters, assumesTls ? 'verify-full' : sslModeOf(parameters));
      return (host.startsWith('/') ? [false as const] : variants).map((ssl) => ({
        ...common,
        host,
        port,
        ssl: ssl && { ...ssl, ...(address && name && { servername: name }) },
        needsTls: !variants.includes(false),
        assumesTls,
      }));
    });
  });
}

export function isOnThisMachine(host: string): boolean {
  return /^(\/|(localhost|127(\.\d+){3}|::1)$)/i.test(host);
}

function checkSupport(parameters: ConnectionParameters): void {
  // `sslcertmode=allow` is libpq's default, and asks for nothing.
  const given = (names: string[]): string[] =>
    names.filter((name) => (parameters[name] ?? 'allow') !== 'allow');
  // Where the URL names no host, a service is what says which database is meant.
  const hasHost = Boolean(parameters.host ?? parameters.hostaddr);
  const [refused] = given(hasHost ? UNENFORCEABLE : ['service', ...UNENFORCEABLE]);
  if (refused)
    throw new Error(
      `${refused} is not supported; take it out of the URL, or unset ${VARIABLES[refused] ?? ''}`,
    );
  for (const name of given(['service', ...IGNORED]))
    logger.warn(`DATABASE_URL: ${name} is not supported, and is ignored`);
}

function sslModeOf({ sslmode, sslrootcert, sslnegotiation }: ConnectionParameters): string {
  return (
    sslmode ?? (sslrootcert === 'system' ? 'verify-full' : sslnegotiation === 'direct' ? 'require' : 'prefer')
  );
}

function tlsVariants(parameters: ConnectionParameters, mode: string): Endpoint['ssl'][] {
  const { sslrootcert } = parameters;
  if (mode === 'disable') return [false];
  const read = (name: string, usual: string): Buffer | undefined => {
    const path = parameters[name] ?? [join(homedir(), '.postgresql', usual)].find(existsSync);
    if (path === undefined) return undefined;
    if (existsSync(path)) return readFileSync(path);
    // Without our own certificate a login may fail, but without these two a false server would be believed.
    if (mode.startsWith('verify') || ['sslrootcert', 'sslcrl'].includes(name))
      throw new Error(`the file that ${name} names does not exist`);
    logger.warn(`DATABASE_URL: the file that ${name} names does not exist, and is left out`);
    return undefined;
  };
  const own = {
    cert: read('sslcert', 'postgresql.crt'),
    key: read('sslkey', 'postgresql.key'),
    crl: read('sslcrl', 'root.crl'),
    passphrase: parameters.sslpassword,
    minVersion: parameters.ssl_min_protocol_version as SecureVersion | undefined,
    maxVersion: parameters.ssl_max_protocol_version as SecureVersion | undefined,
  };
  const ca = sslrootcert === 'system' ? undefined : read('sslrootcert', 'root.crt');
  const systemFile = [environment.SSL_CERT_FILE ?? '', ...SYSTEM_ROOTS].find(existsSync);
  const byPublicRoots = [own, ...(systemFile ? [{ ...own, ca: readFileSync(systemFile) }] : [])];
  const checksName = mode === 'verify-full';
  const byOwnRoot = ca ? [{ ...own, ca, ...(!checksName && { checkServerIdentity: () => undefined }) }] : [];
  const unverified = { ...own, rejectUnauthorized: false };
  if (mode === 'no-verify') return [unverified];

  // Where the server can be verified it is, even if the mode does not insist.
  const verified = ca && sslrootcert ? byOwnRoot : [...byOwnRoot, ...byPublicRoots];
  const encrypted = ca || mode.startsWith('verify') ? verified : [...verified, unverified];
  if (mode === 'allow') return [false, ...encrypted];
  // A root certificate that is named and does not fit must not end in plain text.
  return mode === 'prefer' && !sslrootcert ? [...encrypted, false] : encrypted;
}
