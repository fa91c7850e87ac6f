import { SecondFactorFields } from '../../core/sign-in/inputs.js';
import { ProofRequest } from '../../core/sign-in/own-account.js';
import { Field, plainText, textKind, wholeNumber, type FieldKind } from '../../platform/http/input.js';

const shaped = (pattern: RegExp, problem: string): ReturnType<typeof textKind> =>
  textKind({}, (text) => (pattern.test(text) ? undefined : problem));

const codeField = plainText(128);
const verifierField = shaped(/^[\w.~-]{43,128}$/, 'must be 43 to 128 URL-safe characters');
// It goes into a header of a request to the provider.
const providerTokenField = shaped(/^[!-~]{1,16384}$/, 'must be a token of at most 16 KiB');

/** Release 0.1.0 ignored a field of this name, so a value that does not fit is still ignored. */
function ifFitting(kind: FieldKind): FieldKind {
  return {
    ...kind,
    tidy(value) {
      const tidied = kind.tidy?.(value);
      return kind.problem(tidied) === undefined ? tidied : undefined;
    },
  };
}

const APPLE_CODE = {
  optional: true,
  isLenient: true,
  description: "Apple's, beside idToken. Without it there is no token to revoke when the account is deleted.",
};

export class StartQuery {
  @Field(plainText(2048), {
    optional: true,
    description:
      'Where the browser goes at the end: at PUBLIC_URL or one of CORS_ORIGINS, or one of RETURN_URLS.',
  })
  returnTo?: string;

  @Field(shaped(/^[\w-]{43}$/, 'must be the base64url SHA-256 of a code verifier'), {
    optional: true,
    description:
      'With it, the flow ends in ?code= for POST /auth/social/exchange, and sets no token cookies.',
  })
  codeChallenge?: string;

  @Field(wholeNumber(0, 1e9), {
    optional: true,
    description:
      'Has an OpenID provider sign the user in anew, unless that was at most this many seconds ago.',
  })
  maxAge?: number;
}

export class ExchangeRequest extends SecondFactorFields {
  @Field(codeField, { example: 'the code= that the flow ended in' })
  code!: string;

  @Field(verifierField, {
    optional: true,
    description: 'Left out when a cookie flow has ended in two_factor_required.',
  })
  codeVerifier?: string;
}

export class NativeTokenRequest extends SecondFactorFields {
  @Field(providerTokenField, {
    optional: true,
    example: 'eyJhbGciOi…',
    description: "For Google, Apple, Microsoft, OpenID Connect, and Facebook's Limited Login.",
  })
  idToken?: string;

  @Field(providerTokenField, { optional: true, description: 'For GitHub and Facebook.' })
  accessToken?: string;

  @Field(plainText(512), { optional: true, description: 'If given, the ID token must have it.' })
  nonce?: string;

  @Field(ifFitting(providerTokenField), APPLE_CODE)
  authorizationCode?: string;

  @Field(ifFitting(plainText(200)), {
    optional: true,
    isLenient: true,
    description: "The person's name, which Apple tells the app once and leaves out of its token.",
  })
  name?: string;
}

export class LinkIdentityRequest extends ProofRequest {
  @Field(codeField, {
    optional: true,
    example: 'the code= that the flow ended in',
    description: "Give this with codeVerifier, or a provider's token.",
  })
  code?: string;

  @Field(verifierField, { optional: true })
  codeVerifier?: string;

  @Field(providerTokenField, { optional: true })
  idToken?: string;

  @Field(providerTokenField, { optional: true })
  accessToken?: string;

  @Field(ifFitting(providerTokenField), APPLE_CODE)
  authorizationCode?: string;
}
