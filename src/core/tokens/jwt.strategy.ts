import type { KeyObject } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { PassportStrategy } from '@nestjs/passport';
import jws from 'jws';
import passport from 'passport';
import { Strategy } from 'passport-jwt';
import { ALGORITHMS } from '../keys/algorithms.js';
import type { DecodedJwt } from './jwt.js';

// Not "jwt": a host may have a strategy of that name.
const NAME = 'latchkey-jwt';

/** Stands in for the request, so that the strategy serves HTTP, sockets and the CLI alike. */
interface Attempt {
  token: string;
  key: KeyObject;
  /** Set only once passport-jwt has found the signature good. */
  payload?: unknown;
}

type Authenticate = (attempt: Attempt, response: object, next: () => void) => void;

const ignore = (): void => undefined;

/** Checks signatures. Times, issuer and audience differ by issuer and use our clock, so `TokenVerifier` checks those. */
@Injectable()
export class JwtStrategy extends PassportStrategy(Strategy, NAME) {
  private readonly run = passport.authenticate(this, { session: false }, ignore) as Authenticate;
  // A refused token comes by up to three times in a row, the last time to find the reason.
  // Truly private, since Passport holds its strategies where anyone could print them.
  #last?: Attempt;

  constructor() {
    super({
      passReqToCallback: true,
      jwtFromRequest: (attempt: Attempt) => attempt.token,
      secretOrKeyProvider: (attempt: Attempt, _token: unknown, done) => {
        // A KeyObject, which jsonwebtoken takes as it is; a string would be parsed at every call.
        done(null, attempt.key as unknown as Buffer);
      },
      algorithms: [...ALGORITHMS],
      ignoreExpiration: true,
      jsonWebTokenOptions: { ignoreNotBefore: true },
    });
  }

  validate(attempt: Attempt, payload: unknown): unknown {
    return (attempt.payload = payload);
  }

  /** The caller has made sure that the token's algorithm is one of the key's. */
  isSignedBy({ token, header, algorithm }: DecodedJwt, key: KeyObject): boolean {
    return header.alg === algorithm
      ? this.payloadIfSignedBy(token, key) !== undefined
      : verifyUnderOtherName(token, algorithm, key);
  }

  /** Likewise. Passport's callback would come a few promises later than `validate`, which it calls at once. */
  payloadIfSignedBy(token: string, key: KeyObject): unknown {
    if (this.#last?.key === key && this.#last.token === token) return this.#last.payload;
    const attempt: Attempt = { token, key, payload: undefined };
    this.run(attempt, {}, ignore);
    this.#last = attempt;
    return attempt.payload;
  }
}

/** jsonwebtoken refuses an `alg` spelled as a URI, but the library beneath it can be told the algorithm. */
function verifyUnderOtherName(token: string, algorithm: jws.Algorithm, key: KeyObject): boolean {
  try {
    return jws.verify(token, algorithm, key as unknown as Buffer);
  } catch {
    return false;
  }
}
