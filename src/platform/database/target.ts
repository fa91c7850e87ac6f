import type pg from 'pg';
import { describe, systemCode } from '../errors/describe.js';
import { logger } from '../runtime/logger.js';
import { EndpointClient } from './endpoint-client.js';
import { type Endpoint, endpointsOf, isOnThisMachine } from './endpoints.js';
import { DATABASE_TIMEOUT, QueryTimeoutClient } from './query-timeout-client.js';

const WRONG_PASSWORD = '28P01';
const READ_ONLY = '25006';

type ClientClass = new (endpoint: Endpoint) => pg.Client;

/** Finds the first of a URL's endpoints that works, and looks again when that one stops working. */
export class Target {
  private current?: Endpoint;
  private searching?: Promise<void>;
  private hasWarned = false;
  /** The best protection that has worked at each host and port. */
  private readonly strengths = new Map<string, number>();

  private constructor(private readonly endpoints: Endpoint[]) {}

  static async find(url: string, options?: { ignoresEnvironment: boolean }): Promise<Target> {
    const target = new Target(endpointsOf(url, options));
    const [first, second] = target.endpoints;
    if (first && !second && !first.needsPrimary && !first.assumesTls) target.choose(first);
    else await target.search(target.connectTimeout);
    return target;
  }

  get connectTimeout(): number {
    return this.endpoints[0]?.connectTimeout ?? 0;
  }

  get endpoint(): Endpoint | undefined {
    return this.current;
  }

  /** Looks for the primary again, in the background. New connections then go there. */
  readonly reconsider = (): void => {
    if (this.endpoints.length === 1) return;
    this.searching ??= this.search(DATABASE_TIMEOUT)
      .catch(() => undefined)
      .finally(() => (this.searching = undefined));
  };

  /** For a pool: each of its connections goes to the endpoint of the moment. */
  clientClass(Base: ClientClass = EndpointClient): new (options?: pg.ClientConfig) => pg.Client {
    const configure = (options?: pg.ClientConfig): Endpoint => {
      const { connectionTimeoutMillis, application_name } = options ?? {};
      return { connectionTimeoutMillis, application_name, keepAlive: true, ...this.current } as Endpoint;
    };
    const { reconsider } = this;
    return class extends Base {
      constructor(options?: pg.ClientConfig) {
        const endpoint = configure(options);
        super(endpoint);
        let isReady = false;
        this.once('connect', () => (isReady = true)).once('end', () => {
          if (!isReady) reconsider();
        });
        this.connection.on('errorMessage', (error: unknown) => {
          // The primary has become a standby. A new connection looks the host name up again.
          if (systemCode(error) !== READ_ONLY) return;
          setImmediate(() => this.connection.stream.destroy());
          reconsider();
        });
      }
    };
  }

  private async search(timeout: number): Promise<void> {
    const failures: unknown[] = [];
    const hopeless = new Set<string>();
    for (const endpoint of this.endpoints) {
      const place = placeOf(endpoint);
      // A hiccup, or someone on the path, must not take away protection that has worked.
      const isWeaker = strengthOf(endpoint) < (this.strengths.get(place) ?? 0);
      if (hopeless.has(place) || isWeaker) continue;
      try {
        await probe(endpoint, timeout);
        this.choose(endpoint);
        return;
      } catch (error) {
        failures.push(endpoint.assumesTls ? withTlsChoices(error) : error);
        if (
          systemCode(error) === WRONG_PASSWORD ||
          /timeout|ECONNREFUSED|ENOTFOUND/.test(`${describe(error)} ${systemCode(error) ?? ''}`)
        )
          hopeless.add(place);
      }
    }
    // The server's own word says more than a certificate that was only tried.
    throw failures.find((error) => 'severity' in Object(error)) ?? failures.at(-1);
  }

  private choose(endpoint: Endpoint): void {
    this.current = endpoint;
    this.strengths.set(placeOf(endpoint), strengthOf(endpoint));
    if (strengthOf(endpoint) !== 1 || this.hasWarned || endpoint.needsChannelBinding || isLocal(endpoint))
      return;
    this.hasWarned = true;
    logger.warn(
      'DATABASE_URL: the connection is encrypted, but the server is not verified; add sslmode=verify-full, and sslrootcert=FILE for a private CA',
    );
  }
}

/** Whether the server is on this machine, and the URL does not ask for TLS. */
export function isLocal({ host, needsTls }: Endpoint): boolean {
  return host.startsWith('/') || (isOnThisMachine(host) && !needsTls);
}

function withTlsChoices(error: unknown): unknown {
  if ('severity' in Object(error) || !/SSL|TLS|certificate/i.test(describe(error))) return error;
  return new Error(
    `${describe(error)}. Beyond this machine, the default is sslmode=verify-full. Add sslrootcert=FILE for a private CA, sslmode=require to encrypt without verifying the server, or sslmode=disable on a network that you trust`,
  );
}

function placeOf({ host, port }: Endpoint): string {
  return `${host} ${port ?? ''}`;
}

export function strengthOf({ ssl }: Endpoint): number {
  if (!ssl) return 0;
  return ssl.rejectUnauthorized === false ? 1 : 2;
}

async function probe(endpoint: Endpoint, timeout: number): Promise<void> {
  const client = new QueryTimeoutClient({
    application_name: 'latchkey',
    ...endpoint,
    connectionTimeoutMillis: timeout,
  });
  try {
    await client.connect();
    if (!endpoint.needsPrimary) return;
    const { rows } = await client.query<{ transaction_read_only: string }>('SHOW transaction_read_only');
    if (rows[0]?.transaction_read_only === 'on') throw new Error(`${endpoint.host} is read-only`);
  } finally {
    void client.end();
  }
}
