import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';

export interface ReservedPort {
  port: number;
  release: () => Promise<void>;
}

/** Listens on a port, so that no other program can take it before `release`. With 0, the system picks one. */
export async function reservePort(host: string, wanted = 0): Promise<ReservedPort> {
  const server = createServer((socket) => socket.destroy()).listen(wanted, host);
  await once(server, 'listening');
  // A start that fails must not be kept alive by it.
  server.unref();
  return {
    port: (server.address() as AddressInfo).port,
    release: async () => {
      await once(server.close(), 'close');
    },
  };
}

/** A port that was free just now. Another program can take it at any time. */
export async function freePort(host = '127.0.0.1', wanted = 0): Promise<number> {
  const { port, release } = await reservePort(host, wanted);
  await release();
  return port;
}
