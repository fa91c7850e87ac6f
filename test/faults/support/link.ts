import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { cleanUp } from '../../support/cleanup.ts';
import { freePort } from '../../support/ports.ts';

/**
 * A TCP relay. `targetOf` is asked for each new connection, as a host name is, so open connections stay where they are.
 * While it is cut, it passes nothing on and closes nothing. `connectDelay` holds each new connection up.
 */
export async function startLink(targetOf, { connectDelay = 0 } = {}) {
  const sockets = new Set();
  let isCut = false;
  const server = createServer((client) => {
    const upstream = connect(targetOf(), '127.0.0.1');
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(from.setNoDelay());
      from.on('data', (bytes) => to.write(bytes)).on('error', () => {});
      from.on('close', () => {
        sockets.delete(from);
        to.end();
      });
      if (isCut) from.pause();
    }
    if (connectDelay > 0) {
      client.pause();
      setTimeout(() => client.resume(), connectDelay);
    }
  }).listen(await freePort(), '127.0.0.1');
  await once(server, 'listening');
  const reset = () => sockets.forEach((socket) => socket.destroy());
  cleanUp(() => {
    reset();
    server.close();
  });
  return {
    port: server.address().port,
    cut() {
      isCut = true;
      sockets.forEach((socket) => socket.pause());
    },
    resume() {
      isCut = false;
      sockets.forEach((socket) => socket.resume());
    },
    /** What was held back is lost. */
    mend() {
      isCut = false;
      reset();
    },
  };
}
