import { Injectable, Optional } from '@nestjs/common';
import { Synchronizer } from '../../platform/database/synchronizer.js';
import { Clock } from '../../platform/runtime/clock.js';
import { Lifecycle } from '../../platform/runtime/lifecycle.js';
import { logger } from '../../platform/runtime/logger.js';
import { KeyRing } from '../keys/key-ring.js';
import { RemoteKeySet } from '../keys/remote-key-set.js';
import type { VerificationKey } from '../keys/verification-key.js';
import { FeedFollower } from '../sessions/feed-follower.js';
import { Revocations } from '../sessions/revocations.js';
import type { RevocationSource } from '../sessions/revoked-sessions.js';
import { Settings } from '../settings/settings.js';
import type { Claims } from '../users/user.js';
import { apiKeyOf, maySign, rolesOf } from './claims.js';
import type { DecodedJwt } from './jwt.js';
import { divideRoles } from './second-factor.js';
import type { TrustedIssuer } from './trusted-issuers.js';

/** Someone whose tokens we accept, and how far. */
export interface Issuer extends Pick<
  TrustedIssuer,
  'issuer' | 'audiences' | 'algorithms' | 'usernameClaim' | 'audienceClaim'
> {
  isOwn: boolean;
  clockSkew: number;
  rolesIn(payload: Claims): string[];
  hasBareIds: boolean;
  revocations?: RevocationSource;
  keysFor(jwt: DecodedJwt): VerificationKey[] | Promise<VerificationKey[]>;
}

@Injectable()
export class Issuers {
  readonly all: Issuer[];

  constructor(
    private readonly settings: Settings,
    private readonly clock: Clock,
    private readonly lifecycle: Lifecycle,
    @Optional() keyRing?: KeyRing,
    @Optional() synchronizer?: Synchronizer,
    @Optional() private readonly revocations?: Revocations,
  ) {
    const own = keyRing && synchronizer ? [this.own(keyRing, synchronizer)] : [];
    // A service with no keys of its own treats the first issuer as home.
    this.all = [
      ...own,
      ...settings.trustedIssuers.map((trusted, index) => this.foreign(trusted, own.length + index === 0)),
    ];
  }

  private own(keyRing: KeyRing, synchronizer: Synchronizer): Issuer {
    const { jwtIssuer, jwtAudience, clockSkew, requireMfaFor } = this.settings;
    const named = ({ kid, algorithm }: DecodedJwt): VerificationKey[] =>
      keyRing
        .all()
        .filter((key) => (kid === undefined ? key.algorithms.includes(algorithm) : key.kid === kid));
    return {
      issuer: jwtIssuer,
      audiences: [jwtAudience],
      isOwn: true,
      clockSkew,
      // A token from before REQUIRE_MFA_FOR named a role may still have it.
      // A key has no second factor, and got its roles from a session that had.
      rolesIn: (payload) =>
        requireMfaFor.length === 0 || apiKeyOf(payload)
          ? rolesOf(payload)
          : divideRoles(rolesOf(payload), payload.amr, requireMfaFor).carried,
      hasBareIds: true,
      revocations: this.revocations,
      keysFor: (jwt) => {
        const keys = named(jwt);
        if (keys.some((key) => key.isRevoked === true || key.isLive(this.clock.now()))) return keys;
        // Another replica may have begun to sign with a key since our last read.
        return synchronizer.catchUpBriefly().then(() => named(jwt));
      },
    };
  }

  private foreign(trusted: TrustedIssuer, isHome: boolean): Issuer {
    const { issuer, audiences, algorithms, rolesClaim, usernameClaim, audienceClaim } = trusted;
    return {
      issuer,
      audiences,
      algorithms,
      usernameClaim,
      audienceClaim,
      isOwn: false,
      clockSkew: trusted.clockSkew ?? this.settings.clockSkew,
      rolesIn:
        (trusted.roles ?? (isHome || rolesClaim !== undefined))
          ? (payload) => rolesOf(payload, rolesClaim)
          : () => [],
      hasBareIds: trusted.sharedIds ?? isHome,
      keysFor: this.keySourceOf(trusted),
      revocations: this.followerOf(trusted),
    };
  }

  private followerOf({
    authority,
    revocationKey,
    clockSkew = this.settings.clockSkew,
  }: TrustedIssuer): FeedFollower | undefined {
    if (!authority || !revocationKey) return undefined;
    const follower = new FeedFollower(
      { authority, revocationKey, clockSkew },
      this.settings.revocationMaxStaleness,
      this.clock,
    );
    this.lifecycle.onStart(() => follower.start(this.lifecycle));
    return follower;
  }

  private keySourceOf(trusted: TrustedIssuer): Issuer['keysFor'] {
    const { material } = trusted;
    if (!material) {
      const remote = new RemoteKeySet(trusted, this.clock);
      return async ({ kid, payload }) =>
        (await remote.keysFor(kid)).filter(
          (key) => (kid === undefined || (key.kid ?? kid) === kid) && maySign(key, payload),
        );
    }
    if ((material.key.symmetricKeySize ?? Infinity) < 32) {
      logger.warn(
        `TRUSTED_ISSUERS: the secret of ${trusted.issuer ?? 'the unnamed issuer'} is shorter than 32 bytes and may be guessed; retire it soon`,
      );
    }
    const keys = [{ ...material, isLive: () => true }];
    return () => keys;
  }
}
