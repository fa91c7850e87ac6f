import { type ExecutionContext, Injectable } from '@nestjs/common';
import type { AuthRequest } from '../../platform/http/platform.js';
import { invalidToken } from '../tokens/jwt.js';
import type { Principal } from '../tokens/principal.js';
import { isOwnSession, statusOf } from '../tokens/token-status.js';
import type { VerifiedToken } from '../tokens/verified-token.js';
import type { Access } from './access.js';
import { AccessSettings } from './access-settings.js';
import type { Call } from './transports.js';

/** A request, or a socket. */
interface Carrier {
  user?: unknown;
}

/** A verified token, and what `request.user` is for it. */
export type Identification = VerifiedToken & { user: unknown };

type Pending = Promise<Identification | undefined>;

const identifications = new WeakMap<object, { authorization?: string; pending: Pending }>();

/** Keeps what is known of a call's token, so that no later guard runs the host's hooks again. */
export function keepIdentification(key: object, { headers }: AuthRequest, pending: Pending): void {
  identifications.set(key, { authorization: headers.authorization, pending });
}

/** It no longer counts once a guard of the host has written another header. */
export function identificationOf(key: object, { headers }: AuthRequest): Pending | undefined {
  const known = identifications.get(key);
  return known && known.authorization === headers.authorization ? known.pending : undefined;
}

/** Passport tells no guard whom a strategy has admitted, so the strategy calls this. */
export const onStrategySuccess = new WeakMap<object, (principal: Principal) => void>();

/** Passport gives a strategy only the request, so the route's `@Scopes` and `@AllowQueryToken()` are left here. */
export const routeAccess = new WeakMap<object, Access>();

/** Only an HTTP request is a single call. A query's fields, and a socket's messages, share theirs. */
export function identificationKey({ request, response }: Call, context: ExecutionContext): object {
  return response ? request : context;
}

// The principal is kept here where the `requestUser` option gives `user` another shape.
const principals = new WeakMap<Carrier, Principal>();

const madeFrom = new WeakMap<object, Principal>();

/** Says which principal stands behind the carrier's `user`. Without one, `user` is taken as it is. */
export function keepPrincipal(carrier: Carrier, user: unknown, principal?: Principal): void {
  if (principal && principal !== user) principals.set(carrier, principal);
  else principals.delete(carrier);
}

export function principalOf(carrier: Carrier): Principal | undefined {
  return ((carrier.user && principals.get(carrier)) ?? carrier.user) as Principal | undefined;
}

/** Returns the principal that `user` is, is a copy of, or was made from by the `requestUser` option. */
export function principalBehind(user: object): Principal | undefined {
  return madeFrom.get(user) ?? ('issuer' in user && 'claims' in user ? (user as Principal) : undefined);
}

/** Applies the `requestUser` option. */
@Injectable()
export class RequestUserService {
  constructor(private readonly settings: AccessSettings) {}

  /** As in a Passport strategy's `validate`, returning no user refuses the request. */
  async userFor(principal: Principal): Promise<unknown> {
    const user = this.settings.requestUser ? await this.settings.requestUser(principal) : principal;
    if (!user) throw invalidToken('requestUser returned no user');
    if (user === principal || typeof user !== 'object') return user;
    // An object from the host's cache serves several tokens, and is judged by the one that may do least.
    const earlier = madeFrom.get(user);
    const status = earlier && statusOf(earlier);
    if (!earlier || (status && isOwnSession(status))) madeFrom.set(user, principal);
    return user;
  }
}
