import { applyDecorators } from '@nestjs/common';
import { IsBoolean, IsOptional } from '../../platform/http/class-validator.cjs';
import { ApiField } from '../../platform/http/dto.js';
import { IsPlainText } from '../../platform/http/validators.js';
import { MAX_TOKEN_LENGTH } from '../tokens/jwt.js';
import { IsPassword } from '../users/fields.js';

export const EXAMPLE_PASSWORD = 'correct horse battery staple';
export const EXAMPLE_NEW_PASSWORD = 'a longer and newer phrase';

export function Remember(): PropertyDecorator {
  return applyDecorators(
    ApiField({ isLenient: true, description: 'If false, the cookies end with the browser.' }),
    IsOptional(),
    IsBoolean(),
  );
}

export class SignInFields {
  @ApiField({ description: 'From the authenticator app, if the account has one.' })
  @IsOptional()
  @IsPlainText(64)
  twoFactorCode?: string;

  @IsOptional()
  @IsPlainText(64)
  twoFactorRecoveryCode?: string;

  @Remember()
  remember?: boolean;
}

export class CookieQuery {
  @ApiField({ description: 'Sets the tokens as HttpOnly cookies and leaves them out of the body.' })
  @IsOptional()
  @IsBoolean()
  useCookies?: boolean;
}

/** The profile of a registration, which `ProfilesService.atRegistration` checks. */
export function NewProfile(): PropertyDecorator {
  return applyDecorators(
    ApiField({
      isLenient: true,
      schema: { type: 'object', additionalProperties: true },
      description: 'By default name, picture and locale.',
    }),
    IsOptional(),
  );
}

/** What shows that a request comes from the user, and not from someone who has only seen their access token. */
export interface Proof {
  currentPassword?: string;
  refreshToken?: string;
}

export function CurrentPassword(): PropertyDecorator {
  const description = "The signed-in user's own password.";
  return applyDecorators(ApiField({ example: EXAMPLE_PASSWORD, description }), IsOptional(), IsPassword());
}

export function RefreshTokenAsProof(): PropertyDecorator {
  const description =
    "Stands in for currentPassword within 5 minutes of the sign-in, as the session's cookie does. An account that has a password can use it only on admin routes and to remove a passkey.";
  return applyDecorators(ApiField({ description }), IsOptional(), IsPlainText(MAX_TOKEN_LENGTH));
}

export class ProofRequest implements Proof {
  @CurrentPassword()
  currentPassword?: string;

  @RefreshTokenAsProof()
  refreshToken?: string;
}
