import { reservePort } from '../../dist/platform/runtime/ports.js';

// The system gives out ports from 32768 up to whoever asks, so one of those can be taken before its server listens,
// or while it is down. Each test file takes its ports from a block below them.
const [FIRST_PORT, LAST_PORT, BLOCK_SIZE] = [20_000, 32_000, 500];

let claimedBlock;
let taken = 0;

async function tryToReserve(port) {
  try {
    return await reservePort('127.0.0.1', port);
  } catch (error) {
    if (error.code !== 'EADDRINUSE') throw error;
  }
}

/** A block belongs to whoever listens on its first port. */
async function claimBlock() {
  for (let port = FIRST_PORT; port < LAST_PORT; port += BLOCK_SIZE) {
    const reserved = await tryToReserve(port);
    if (reserved) return reserved;
  }
  throw new Error('Every block of ports is taken');
}

afterAll(async () => (await claimedBlock)?.release());

/** A port that nothing listens on, and that no other test is given. */
export async function freePort() {
  const block = await (claimedBlock ??= claimBlock());
  const port = block.port + 1 + (taken++ % (BLOCK_SIZE - 1));
  const reserved = await tryToReserve(port);
  if (!reserved) return freePort();
  await reserved.release();
  return port;
}
