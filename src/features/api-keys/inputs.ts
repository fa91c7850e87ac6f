import { SCOPE } from '../../core/access/scopes.js';
import { CurrentPassword } from '../../core/sign-in/own-account.js';
import { rolesField } from '../../core/users/fields.js';
import { duration } from '../../platform/config/parsers.js';
import { invalidField } from '../../platform/errors/auth-error.js';
import { describe } from '../../platform/errors/describe.js';
import { fieldsOf } from '../../platform/http/body.js';
import { Field, plainText, type FieldKind } from '../../platform/http/input.js';
import type { HttpRequest } from '../../platform/http/platform.js';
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

const scopesField: FieldKind = {
  schema: { type: 'array', items: { type: 'string' }, maxItems: MAX_SCOPES },
  tidy: (value) => (typeof value === 'string' ? [value].filter(Boolean) : value),
  problem: (value) =>
    isTextList(value) && value.length <= MAX_SCOPES && value.every((scope) => SCOPE.test(scope))
      ? undefined
      : `must list at most ${MAX_SCOPES} names such as orders:read, each of at most 100 ASCII characters, with no space, comma, quote or backslash`,
};

export class NewKeyRequest {
  @Field(plainText(100), { example: 'Nightly report' })
  name!: string;

  @Field(rolesField, { optional: true, description: "Some of the owner's. By default none." })
  roles?: string[];

  @Field(scopesField, {
    optional: true,
    description: 'With any, the key opens only routes that name one of them.',
  })
  scopes?: string[];

  @Field(
    { schema: { oneOf: [{ type: 'integer' }, { type: 'string' }] }, problem: lifetimeProblem },
    {
      optional: true,
      example: '90d',
      description: 'Seconds, or a duration such as 12h or 90d. By default never.',
    },
  )
  expiresIn?: number | string;
}

export class OwnKeyRequest extends NewKeyRequest {
  @CurrentPassword()
  currentPassword?: string;
}

/** Ignored like any unknown name, these slips would give a key that opens more, or for longer, than was meant. */
export function refuseSlips(request: HttpRequest): void {
  const slip = Object.keys(fieldsOf(request)).find((name) =>
    /^(scope|scopes?\[.*|role|expires(_in|_?at)?)$/i.test(name),
  );
  if (slip) throw invalidField(slip, 'is not read; write roles, scopes or expiresIn');
}

/** In milliseconds. */
export function lifetimeOf({ expiresIn }: NewKeyRequest): number | undefined {
  return expiresIn === undefined ? undefined : readLifetime(expiresIn);
}
