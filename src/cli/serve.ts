import type { Server } from 'node:http';
import type { INestApplication } from '@nestjs/common';
import { RouteTable } from '../core/routing/route-table.js';
import type { Settings } from '../core/settings.js';
import { describe, systemCode } from '../platform/errors/describe.js';
import { SetupError } from '../platform/errors/setup-error.js';
import { useProxyVariables } from '../platform/http/outbound-proxy.js';
import { SECOND } from '../platform/runtime/clock.js';
import { type ReservedPort, reservePort } from '../platform/runtime/ports.js';
import { createLog } from '../server/log.js';
import { createServer } from '../server/server.js';
import { readEnvironment, resolveSettings } from '../settings.js';

const DRAIN_TIME = 8 * SECOND;

export async function serve(): Promise<void> {
  const options = { page: true, ...readEnvironment(process.env) };
  useProxyVariables();
  const settings = resolveSettings(options, 'server');
  const { host, logLevel, page, docs } = settings;
  const reserved = await reserveIfAnyPort(settings);
  const port = reserved?.port ?? settings.port;
  const log = createLog(logLevel, process.stdout.isTTY, !process.env.NO_COLOR);

  const app = await createServer({ ...options, port }, log);
  try {
    await app.init();
    await reserved?.release();
    await app.listen(port, host);
  } catch (error) {
    await app.close();
    throw explainListenError(error, port);
  }
  stopOnSignals(app);

  const urls = {
    page: page ? app.get(RouteTable).urlOf('') : undefined,
    docs: docs ? app.get(RouteTable).urlOf('docs') : undefined,
  };
  log.info({ host, port, ...urls }, 'Latchkey is ready');
}

/** The default issuer has the port in it, so `PORT=0` has to be settled before the module is built. */
async function reserveIfAnyPort({ port, host }: Settings): Promise<ReservedPort | undefined> {
  if (port !== 0) return undefined;
  try {
    return await reservePort(host);
  } catch (error) {
    throw explainListenError(error, port);
  }
}

function explainListenError(error: unknown, port: number): unknown {
  const code = systemCode(error);
  if (code === 'EADDRINUSE')
    return new SetupError(`PORT ${port} is in use; stop what is on it, or set another`);
  if (code === 'EACCES') return new SetupError(`PORT ${port} needs rights that this user lacks`);
  return code && /^(EADDRNOTAVAIL|ENOTFOUND|EAI_)/.test(code)
    ? new SetupError('HOST is not an address of this machine')
    : error;
}

function stopOnSignals(app: INestApplication): void {
  let isStopping = false;
  const stop = (): void => {
    // Ctrl-C under npm arrives twice: from the terminal, and passed on by npm.
    if (isStopping) return;
    isStopping = true;
    const server = app.getHttpServer() as Server;
    // A keep-alive connection whose last request ends during the shutdown would hold it up.
    setInterval(() => {
      server.closeIdleConnections();
    }, 50);
    setTimeout(() => {
      server.closeAllConnections();
    }, DRAIN_TIME);
    app.close().then(
      () => process.exit(0),
      (error: unknown) => {
        console.error(describe(error));
        process.exit(1);
      },
    );
  };
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, stop);
}
