import { Injectable, Optional } from '@nestjs/common';
import { Synchronizer } from '../../platform/database/synchronizer.js';
import { hasCode } from '../../platform/errors/auth-error.js';
import { Clock } from '../../platform/runtime/clock.js';
import { Lifecycle } from '../../platform/runtime/lifecycle.js';
import { logger } from '../../platform/runtime/logger.js';
import { quote } from '../../platform/text/text.js';
import { KeyRing } from '../keys/key-ring.js';
import { RemoteKeySet } from '../keys/remote-key-set.js';
import type { VerificationKey } from '../keys/verification-key.js';
import { CutoffsService } from '../revocations/cutoffs.service.js';
import { FeedFollower } from '../revocations/feed-follower.js';
import { RevocationsService } from '../revocations/revocations.service.js';
import type { RevocationSource } from '../revocations/revoked-sessions.js';
import { apiKeyOf, checkAudience, maySign, rolesOf } from './claims.js';
import { type DecodedJwt, invalidToken } from './jwt.js';
import type { Claims } from './principal.js';
import { divideRoles } from './second-factor.js';
import { isSignedBy } from './signature.js';
import { checkKind } from './token-kind.js';
import { TokenSettings } from './token-settings.js';
import type { TrustedIssuer } from './trusted-issuers.js';

/** A system whose tokens we accept, which may be this one, with the rules for those tokens. */
export interface Issuer extends Pick<
  TrustedIssuer,
  'issuer' | 'audiences' | 'algorithms' | 'idClaim' | 'usernameClaim' | 'audienceClaim' | 'idTokens'
> {
  isOwn: boolean;
  clockSkew: number;
  rolesIn(payload: Claims): string[];
  hasBareIds: boolean;
  revocations?: RevocationSource;
  /** Set where another issuer's ids are those of our users. */
  cutoffs?: CutoffsService;
  keysFor(jwt: DecodedJwt): VerificationKey[] | Promise<VerificationKey[]>;
}

/** A verification key, together with the issuer that it signs for. */
export interface IssuerKey {
  issuer: Issuer;
  key: VerificationKey;
  kid?: string;
}

@Injectable()
export class IssuersService {
  private readonly all: Issuer[];

  constructor(
    private readonly settings: TokenSettings,
    private readonly clock: Clock,
    private readonly lifecycle: Lifecycle,
    @Optional() keyRing?: KeyRing,
    @Optional() synchronizer?: Synchronizer,
    @Optional() private readonly revocations?: RevocationsService,
    @Optional() private readonly cutoffs?: CutoffsService,
  ) {
    const own = keyRing && synchronizer ? [this.own(keyRing, synchronizer)] : [];
    // A service that issues no tokens treats its first trusted issuer as its own: that one's ids stay bare, and its
    // roles count.
    this.all = [
      ...own,
      ...settings.trustedIssuers.map((trusted, index) => this.foreign(trusted, own.length + index === 0)),
    ];
  }

  /** Finds the trusted issuer and the key that signed the token, and checks its audience and kind. Throws if there is none. */
  async verifySignatureAndAudience(jwt: DecodedJwt): Promise<IssuerKey> {
    const { payload } = jwt;
    let failure: unknown;
    // Several issuers can share a name, such as an old system and ours. The key then decides whose token it is.
    for (const issuer of this.all.filter(({ issuer: name }) => (name ?? undefined) === payload.iss)) {
      try {
        const key = await findSigningKey(jwt, issuer);
        checkAudience(payload, issuer.audiences, issuer.audienceClaim);
        if (!issuer.isOwn) checkKind(jwt, issuer.idTokens === true);
        return { issuer, key, kid: jwt.kid ?? key.kid };
      } catch (error) {
        if (!hasCode(failure, 'unavailable')) failure = error;
      }
    }
    if (failure instanceof Error) throw failure;
    throw invalidToken(
      `its issuer is ${quote(payload.iss)}, but only ${this.all.map(({ issuer }) => quote(issuer)).join(', ')} is trusted`,
    );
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
      // An older token may still carry a role that REQUIRE_MFA_FOR now names, so the roles are filtered here too. An API
      // key's were filtered when it was made.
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
    const { issuer, audiences, algorithms, rolesClaim, idClaim, usernameClaim, audienceClaim, idTokens } =
      trusted;
    return {
      issuer,
      audiences,
      algorithms,
      idClaim,
      usernameClaim,
      audienceClaim,
      idTokens,
      isOwn: false,
      clockSkew: trusted.clockSkew ?? this.settings.clockSkew,
      rolesIn:
        (trusted.roles ?? (isHome || rolesClaim !== undefined))
          ? (payload) => rolesOf(payload, rolesClaim)
          : () => [],
      hasBareIds: trusted.sharedIds ?? isHome,
      keysFor: this.keySourceOf(trusted),
      revocations: this.followerOf(trusted),
      cutoffs: trusted.sharedIds ? this.cutoffs?.follow() : undefined,
    };
  }

  private followerOf({
    authority,
    allowHttp,
    revocationKey,
    clockSkew = this.settings.clockSkew,
  }: TrustedIssuer): FeedFollower | undefined {
    if (!authority || !revocationKey) return undefined;
    const follower = new FeedFollower(
      { authority, allowHttp, revocationKey, clockSkew },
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

async function findSigningKey(jwt: DecodedJwt, issuer: Issuer): Promise<VerificationKey> {
  const named = await issuer.keysFor(jwt);
  if (named.length === 0 && jwt.kid !== undefined)
    throw invalidToken(`its key ${quote(jwt.kid)} is not one of its issuer's`);
  const isAllowed = issuer.algorithms?.includes(jwt.algorithm) ?? true;
  const fitting = named.filter((key) => isAllowed && key.algorithms.includes(jwt.algorithm));
  if (fitting.length === 0)
    throw invalidToken(`its algorithm ${jwt.algorithm} is not allowed for its issuer's key`);
  for (const key of fitting) if (await isSignedBy(jwt, key.key)) return key;
  throw invalidToken('its signature does not match: it was altered, or signed with another key');
}
