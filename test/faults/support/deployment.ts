import { FEED_KEY, startFollower } from '../../support/follower.ts';
import { freePort } from '../../support/ports.ts';
import { environment, launch, ROOT, serverIn } from '../../support/processes.ts';
import { eventually } from '../../support/wait.ts';
import { startLink } from './link.ts';

export const STALENESS = 2000;

/** With `BASELINE` set to a built clone of another release, the faults strike that one. */
export async function startReplica(DATABASE_URL, more = {}) {
  const env = await environment({
    HOST: '127.0.0.1',
    PORT: await freePort(),
    DATABASE_URL,
    JWT_ALGORITHM: 'ES256',
    RATE_LIMITS: 'off',
    REVOCATION_FEED_KEY: FEED_KEY,
    REVOCATION_MAX_STALENESS: `${STALENESS / 1000}s`,
    ...more,
  });
  return serverIn(
    launch(process.execPath, [`${process.env.BASELINE ?? ROOT}/dist/main.js`], { env }),
    60_000,
  );
}

/** One replica that goes by the database's host name, one that lists both hosts, and a follower behind a load balancer. */
export async function startDeployment(postgres, more = {}) {
  const urls = [postgres.urlByName(), `${postgres.urlOfBoth()}&target_session_attrs=read-write`];
  let turn = 0;
  const balancer = await startLink(() => Number(new URL(replicas[turn++ % 2].url).port));
  const PUBLIC_URL = `http://127.0.0.1:${balancer.port}`;
  const start = (index) => startReplica(urls[index], { PUBLIC_URL, ...more });
  const replicas = await Promise.all([start(0), start(1)]);
  const follower = await startFollower(PUBLIC_URL, { revocationMaxStaleness: STALENESS / 1000 });
  return { replicas, follower, start };
}

export function untilHealthy(...replicas) {
  return eventually(async () => {
    for (const replica of replicas) {
      if (replica.hasEnded)
        throw new Error(
          `A replica exited with ${replica.code}: ${replica.stderr}${replica.stdout.slice(-3000)}`,
        );
      expect((await replica.get('/health')).outcome).toBe('200');
    }
  });
}

export function untilOutcome(outcome, ask) {
  return eventually(async () => expect(await ask()).toBe(outcome), 15_000);
}

export async function logOut(server, { token }) {
  return (await server.post('/auth/logout', {}, { token })).outcome;
}
