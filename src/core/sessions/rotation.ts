import { sha256 } from '../../platform/text/digest.js';
import type { SessionEntity } from './session.entity.js';

const MAX_GENERATIONS_IN_GRACE = 256;
const MAX_RETRY_KEYS = 16;
/** Marks the entry of `retries` which says that the current token has come back, and so has reached its owner. */
const RECEIVED = 'received:';

export interface RotationOptions {
  /** A client that has lost a response sends the same key again, and then gets the same successor at any time. */
  retryKey?: string;
  /** A key that is recognised like `retryKey`, but not recorded. */
  earlierRetryKey?: string;
  /** For forward-auth: a token that was itself issued under this key is not spent, and only gets a new access token. */
  keepsCurrentToken?: boolean;
}

/** The session's state after a refresh. `spentAt` is left out where it does not change. */
export type Rotation = Pick<SessionEntity, 'generation' | 'retries'> & { spentAt?: number[] };

/** The rule of refresh token rotation: what becomes of a session when the token of generation `presented` is used. */
export function rotate(
  session: SessionEntity,
  presented: number,
  { retryKey, earlierRetryKey, keepsCurrentToken }: RotationOptions,
  now: number,
  grace: number,
): Rotation | 'reuse' {
  const { generation, spentAt, retries } = session;
  const isKnown = (entries: string[]): boolean => entries.some((entry) => retries.includes(entry));
  const receipts = retries.filter((entry) => entry.startsWith(RECEIVED));

  // The browser shows the token that forward-auth gave it. No response was lost, so the spent token is no retry any more.
  const issuing = retryHashes(retryKey, generation - 1, generation);
  const received = issuing.map((hash) => RECEIVED + hash);
  if (keepsCurrentToken && presented === generation && isKnown([...issuing, ...received]))
    return { generation, retries: capped([...receipts, ...received]) };

  // The usual case. A generation ahead of ours was issued before the database was restored from a backup.
  if (presented >= generation) {
    const earlier = presented === generation ? spentAt.filter((time) => isInGrace(time, now, grace)) : [];
    return {
      generation: presented + 1,
      retries: retryHashes(retryKey, presented, presented + 1),
      spentAt: [...earlier, now].slice(-MAX_GENERATIONS_IN_GRACE),
    };
  }

  // A retry after a lost response. It restarts a browser's grace, since its parallel requests may still be on their way.
  const retry = retryHashes(retryKey, presented, generation);
  if (isKnown([...retry, ...retryHashes(earlierRetryKey, presented, generation)])) {
    const restartsGrace = keepsCurrentToken && presented === generation - 1;
    return { generation, retries, spentAt: restartsGrace ? [...spentAt.slice(0, -1), now] : undefined };
  }

  // A parallel refresh, such as another tab's.
  if (isLive(session, presented, now, grace))
    return { generation, retries: receipts.length > 0 ? retries : capped([...retries, ...retry]) };

  return 'reuse';
}

/** Whether the token of generation `presented` is unspent, or was spent within the grace. */
export function isLive(
  { generation, spentAt }: SessionEntity,
  presented: number,
  now: number,
  grace: number,
): boolean {
  return presented >= generation || isInGrace(spentAt.at(presented - generation) ?? -Infinity, now, grace);
}

function isInGrace(spentAt: number, now: number, grace: number): boolean {
  return Math.max(0, now - spentAt) < grace;
}

/** The retry key of a renewal that a proxy or a server makes for a browser, which cannot keep one of its own. */
export function retryKeyOfCookies(accessTokens: string[]): string {
  return `forward ${accessTokens.join()}`;
}

/**
 * The session's `retries` once its owner has shown the current token without spending it. No response was lost then,
 * so the spent token is no retry any more.
 */
export function retriesAfterReceipt({ retries }: SessionEntity): string[] {
  return capped([RECEIVED, ...retries.filter((entry) => entry.startsWith(RECEIVED))]);
}

/** The hash covers the successor's generation, so it stops matching once that successor has been used. */
function retryHashes(retryKey: string | undefined, spent: number, successor: number): string[] {
  return retryKey === undefined ? [] : [sha256(`${spent}.${successor}.${retryKey}`).toString('base64url')];
}

function capped(retries: string[]): string[] {
  return [...new Set(retries)].slice(0, MAX_RETRY_KEYS);
}
