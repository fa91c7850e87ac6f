import { applyDecorators } from '@nestjs/common';
import { ProofRequest, Remember, SignInFields } from '../../core/sign-in/sign-in.dto.js';
import { IsInt, IsOptional, IsString, Matches, Max, Min } from '../../platform/http/class-validator.cjs';
import { ApiField } from '../../platform/http/dto.js';
import { IsPlainText } from '../../platform/http/validators.js';

function IsCodeVerifier(): PropertyDecorator {
  return applyDecorators(
    IsString(),
    Matches(/^[\w.~-]{43,128}$/, { message: '$property must be 43 to 128 URL-safe characters' }),
  );
}

/** The token goes into a header of a request to the provider, so it must be printable ASCII. */
function IsProviderToken(): PropertyDecorator {
  return applyDecorators(
    IsString(),
    Matches(/^[!-~]{1,16384}$/, { message: '$property must be a token of at most 16 KiB' }),
  );
}

function Nonce(): PropertyDecorator {
  return applyDecorators(
    ApiField({ description: 'Required if the ID token has one.' }),
    IsOptional(),
    IsPlainText(512),
  );
}

const APPLE_CODE = {
  isLenient: true,
  description: "Apple's, beside idToken. Without it there is no token to revoke when the account is deleted.",
};

export class StartQuery {
  @ApiField({
    description:
      'Where the browser goes at the end: at PUBLIC_URL or one of CORS_ORIGINS. With a codeChallenge, it must be one of RETURN_URLS.',
  })
  @IsOptional()
  @IsPlainText(2048)
  returnTo?: string;

  @ApiField({
    description:
      'With it, the flow ends in ?code= for POST /auth/social/exchange, and sets no token cookies.',
  })
  @IsOptional()
  @IsString()
  @Matches(/^[\w-]{43}$/, { message: '$property must be the base64url SHA-256 of a code verifier' })
  codeChallenge?: string;

  @ApiField({
    description:
      'Has an OpenID provider sign the user in anew, unless that was at most this many seconds ago.',
  })
  @IsOptional()
  @IsInt()
  @Min(0)
  @Max(1e9)
  maxAge?: number;

  @ApiField({
    description: 'Passed on to the provider. select_account lets the user choose another account.',
  })
  @IsOptional()
  @IsString()
  @Matches(/^[a-z_]{1,32}( [a-z_]{1,32}){0,3}$/, {
    message: '$property must be one or more values such as select_account, with spaces between them',
  })
  prompt?: string;

  @ApiField({ description: 'The address or name of the account that the provider should offer.' })
  @IsOptional()
  @IsPlainText(320)
  loginHint?: string;

  @Remember()
  remember?: boolean;
}

export class ExchangeRequest extends SignInFields {
  @ApiField({ example: 'the code= that the flow ended in' })
  @IsPlainText(128)
  code!: string;

  @ApiField({ description: 'Left out when a cookie flow has ended in two_factor_required.' })
  @IsOptional()
  @IsCodeVerifier()
  codeVerifier?: string;
}

export class NativeTokenRequest extends SignInFields {
  @ApiField({
    example: 'eyJhbGciOi…',
    description: "For Google, Apple, Microsoft, OpenID Connect, and Facebook's Limited Login.",
  })
  @IsOptional()
  @IsProviderToken()
  idToken?: string;

  @ApiField({ description: 'For GitHub and Facebook.' })
  @IsOptional()
  @IsProviderToken()
  accessToken?: string;

  @Nonce()
  nonce?: string;

  @ApiField(APPLE_CODE)
  @IsOptional()
  @IsProviderToken()
  authorizationCode?: string;

  @ApiField({
    isLenient: true,
    description: "The person's name, which Apple tells the app once and leaves out of its token.",
  })
  @IsOptional()
  @IsPlainText(200)
  name?: string;
}

export class LinkIdentityRequest extends ProofRequest {
  @ApiField({
    example: 'the code= that the flow ended in',
    description: "Give this with codeVerifier, or a provider's token.",
  })
  @IsOptional()
  @IsPlainText(128)
  code?: string;

  @ApiField()
  @IsOptional()
  @IsCodeVerifier()
  codeVerifier?: string;

  @ApiField()
  @IsOptional()
  @IsProviderToken()
  idToken?: string;

  @ApiField()
  @IsOptional()
  @IsProviderToken()
  accessToken?: string;

  @Nonce()
  nonce?: string;

  @ApiField(APPLE_CODE)
  @IsOptional()
  @IsProviderToken()
  authorizationCode?: string;
}
