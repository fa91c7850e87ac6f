import type { Duration } from '../../platform/config/options.js';
import {
  duration,
  fail,
  list,
  matching,
  objects,
  oneOf,
  optional,
  type Parser,
  secureUrl,
  text,
  toggle,
} from '../../platform/config/parsers.js';
import { isRecord } from '../../platform/text/text.js';
import { VERIFY_ALGORITHMS, type VerifyAlgorithm } from '../keys/algorithms.js';
import { type KeyMaterial, parsePublicKey, secretKey } from '../keys/key-material.js';

/** Another system whose tokens are accepted. Give exactly one of `authority`, `jwksUri`, `publicKey` and `secret`. */
export interface TrustedIssuerOptions {
  /** `null` accepts only tokens without `iss`. */
  issuer: string | null;
  /** `null` accepts only tokens without `aud`. */
  audience: string | string[] | null;
  /** The URL below which `/.well-known/openid-configuration` is found. */
  authority?: string;
  /** The `REVOCATION_FEED_KEY` of the Latchkey at `authority`. With it, a logout there kills the token here too. */
  revocationKey?: string;
  jwksUri?: string;
  /** Permits plain http for `authority` and `jwksUri`, as between containers. */
  allowHttp?: boolean;
  /** PEM, JWK or an X.509 certificate. */
  publicKey?: string | object;
  secret?: string;
  secretEncoding?: 'utf8' | 'base64' | 'hex';
  algorithms?: VerifyAlgorithm[];
  clockSkew?: Duration;
  /** Whether the token's roles count. They never open `/admin`. */
  roles?: boolean;
  /** A claim's name or a dotted path, such as `realm_access.roles`. Naming it makes the roles count. */
  rolesClaim?: string;
  /** The claim that holds the user's id. Default: `sub`, or what ASP.NET Core uses in its place. */
  idClaim?: string;
  usernameClaim?: string;
  /** What is compared with `audience`. Default: `aud`. */
  audienceClaim?: string;
  /** Leaves `sub` bare as the principal's id, rather than `<issuer>#<sub>`. Shutting that user out here then kills the token. */
  sharedIds?: boolean;
  /** Accepts ID tokens too, for an issuer whose clients send those to an API. */
  idTokens?: boolean;
}

export interface TrustedIssuer {
  issuer: string | null;
  audiences: string[] | null;
  authority?: string;
  revocationKey?: string;
  jwksUri?: string;
  allowHttp?: boolean;
  material?: KeyMaterial;
  algorithms?: VerifyAlgorithm[];
  clockSkew?: number;
  roles?: boolean;
  rolesClaim?: string;
  idClaim?: string;
  usernameClaim?: string;
  audienceClaim?: string;
  sharedIds?: boolean;
  idTokens?: boolean;
}

function nullable<T>(parse: Parser<T>): Parser<T | null> {
  return (value) => {
    if (value === undefined) fail('is required; null accepts only tokens that lack it');
    return value === null ? null : parse(value);
  };
}

/** The key is sent in a header, so it must be printable ASCII. */
export const feedKey: Parser<string> = matching(
  /^[!-~]{32,}$/,
  'at least 32 ASCII characters without spaces; try: openssl rand -base64 32',
);

const audiences: Parser<string[]> = (value) =>
  Array.isArray(value) && value.length > 0 ? value.map(text) : [text(value)];

export const trustedIssuers: Parser<TrustedIssuer[]> = objects(
  [
    'issuer',
    'audience',
    'authority',
    'revocationKey',
    'jwksUri',
    'allowHttp',
    'publicKey',
    'secret',
    'secretEncoding',
    'algorithms',
    'clockSkew',
    'roles',
    'rolesClaim',
    'idClaim',
    'usernameClaim',
    'audienceClaim',
    'sharedIds',
    'idTokens',
  ],
  (member) => {
    const encoding = member('secretEncoding', optional(oneOf(['utf8', 'base64', 'hex'])));
    const allowHttp = member('allowHttp', optional(toggle));
    const authority = member('authority', optional(secureUrl({ allowHttp })));
    const jwksUri = member('jwksUri', optional(secureUrl({ allowHttp })));
    const publicKey = member(
      'publicKey',
      optional((value) => parsePublicKey(isRecord(value) ? value : text(value))),
    );
    const secret = member(
      'secret',
      optional((value) => secretKey(decodeSecret(text(value), encoding))),
    );
    if ([authority, jwksUri, publicKey, secret].filter(Boolean).length !== 1) {
      fail('needs exactly one of authority, jwksUri, publicKey and secret');
    }
    const revocationKey = member('revocationKey', optional(feedKey));
    if (revocationKey && !authority) fail('needs authority beside revocationKey');
    const material = publicKey ?? secret;
    const algorithms = member('algorithms', optional(list(oneOf(material?.algorithms ?? VERIFY_ALGORITHMS))));
    if (algorithms?.length === 0) fail('algorithms must not be empty');
    return {
      issuer: member('issuer', nullable(text)),
      audiences: member('audience', nullable(audiences)),
      authority,
      revocationKey,
      jwksUri,
      allowHttp,
      material,
      algorithms,
      clockSkew: member('clockSkew', optional(duration(0))),
      roles: member('roles', optional(toggle)),
      rolesClaim: member('rolesClaim', optional(text)),
      idClaim: member('idClaim', optional(text)),
      usernameClaim: member('usernameClaim', optional(text)),
      audienceClaim: member('audienceClaim', optional(text)),
      sharedIds: member('sharedIds', optional(toggle)),
      idTokens: member('idTokens', optional(toggle)),
    };
  },
);

// Node decodes as far as it can and drops the rest, which could leave an empty secret.
function decodeSecret(value: string, encoding: 'utf8' | 'base64' | 'hex' = 'utf8'): Buffer {
  const shapes = { utf8: /./s, base64: /^[\w+/-]{2,}={0,2}$/, hex: /^([0-9a-f]{2})+$/i };
  return shapes[encoding].test(value) ? Buffer.from(value, encoding) : fail(`is not ${encoding}`);
}
