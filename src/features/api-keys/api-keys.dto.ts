import { SCOPE } from '../../core/access/scopes.js';
import { CurrentPassword, type Proof, RefreshTokenAsProof } from '../../core/sign-in/sign-in.dto.js';
import { IsRoleList } from '../../core/users/fields.js';
import { duration } from '../../platform/config/parsers.js';
import { invalidField } from '../../platform/errors/auth-error.js';
import { describe } from '../../platform/errors/describe.js';
import type { Fields } from '../../platform/http/body.js';
import { IsOptional } from '../../platform/http/class-validator.cjs';
import { ApiField } from '../../platform/http/dto.js';
import { IsPlainText, ValidateWith } from '../../platform/http/validators.js';
import { isTextList } from '../../platform/text/text.js';

const MAX_SCOPES = 50;
const readLifetime = duration(1);

function lifetimeProblem(value: unknown): string | undefined {
  try {
    readLifetime(value);
    return undefined;
  } catch (error) {
    return describe(error);
  }
}

function scopesProblem(value: unknown): string | undefined {
  return isTextList(value) && value.length <= MAX_SCOPES && value.every((scope) => SCOPE.test(scope))
    ? undefined
    : `must list at most ${MAX_SCOPES} names such as orders:read, each of at most 100 ASCII characters, with no space, comma, quote or backslash`;
}

export class NewKeyRequest {
  @ApiField({ example: 'Nightly report' })
  @IsPlainText(100)
  name!: string;

  @ApiField({ description: "Some of the owner's. By default none." })
  @IsOptional()
  @IsRoleList()
  roles?: string[];

  @ApiField({ description: 'With any, the key opens only routes that name one of them.' })
  @IsOptional()
  @ValidateWith(scopesProblem, { type: 'array', items: { type: 'string' }, maxItems: MAX_SCOPES })
  scopes?: string[];

  @ApiField({ example: '90d', description: 'Seconds, or a duration such as 12h or 90d. By default never.' })
  @IsOptional()
  @ValidateWith(lifetimeProblem, { oneOf: [{ type: 'integer' }, { type: 'string' }] })
  expiresIn?: number | string;
}

export class ProvenKeyRequest extends NewKeyRequest implements Proof {
  @CurrentPassword()
  currentPassword?: string;

  @RefreshTokenAsProof()
  refreshToken?: string;
}

/** If these misspellings were ignored like any unknown field, the key would open more, or last longer, than was meant. */
export function refuseMisspeltFields(fields: Fields): void {
  const slip = Object.keys(fields).find((name) =>
    /^(scope|scopes?\[.*|role|expires(_in|_?at)?)$/i.test(name),
  );
  if (slip) throw invalidField(slip, 'is not read; write roles, scopes or expiresIn');
}

/** Returns milliseconds. */
export function lifetimeOf({ expiresIn }: NewKeyRequest): number | undefined {
  return expiresIn === undefined ? undefined : readLifetime(expiresIn);
}
