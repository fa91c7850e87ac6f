import { invalidField, invalidFields } from '../errors/auth-error.js';
import type { Fields } from './body.js';
import { ValidateBy, ValidateIf, validator } from './class-validator.js';

/** An OpenAPI 3.0 schema object. */
export type Schema = Record<string, unknown>;

export type InputClass<T extends object = object> = new () => T;

/** One kind of field: how it is tidied, checked and documented. */
export interface FieldKind {
  schema: Schema;
  tidy?(value: unknown): unknown;
  problem(value: unknown): string | undefined;
}

interface FieldOptions {
  optional?: boolean;
  /** Takes the first of two spellings, rather than refuse them. */
  isLenient?: boolean;
  description?: string;
  /** Only fields with an example appear in the request that Swagger UI offers. */
  example?: unknown;
}

export interface DeclaredField extends FieldOptions {
  name: string;
  kind: FieldKind;
}

const FIELDS = Symbol('fields');

export function declaredFields(type: object): DeclaredField[] {
  return (Reflect.getMetadata(FIELDS, type) as DeclaredField[] | undefined) ?? [];
}

export function Field(kind: FieldKind, options: FieldOptions = {}): PropertyDecorator {
  return (prototype, property) => {
    const name = String(property);
    Reflect.defineMetadata(
      FIELDS,
      [...declaredFields(prototype.constructor), { name, kind, ...options }],
      prototype.constructor,
    );
    const problem = (value: unknown): string | undefined =>
      value === undefined ? 'is required' : kind.problem(value);
    if (options.optional) ValidateIf((_, value) => value !== undefined)(prototype, name);
    ValidateBy({
      name: 'latchkeyField',
      validator: {
        validate: (value) => problem(value) === undefined,
        defaultMessage: (field) => `${name} ${problem(field?.value) ?? ''}`,
      },
    })(prototype, name);
  };
}

/** Takes the declared fields, in any letter case, and nothing else. */
export function parseInput<T extends object>(type: InputClass<T>, fields: Fields): T {
  const input = new type();
  const given = Object.keys(fields);
  const declared = declaredFields(type);
  if (given.length === 0 && declared.every(({ optional }) => optional)) return input;
  for (const { name, kind, isLenient } of declared) {
    const [match, twin] = given.filter((key) => key.toLowerCase() === name.toLowerCase());
    if (twin !== undefined && !isLenient)
      throw invalidField(name, 'is given twice, in different letter case');
    const value = match === undefined ? undefined : fields[match];
    const tidied = kind.tidy && value !== undefined ? kind.tidy(value) : value;
    // A form cannot leave a field out; it sends it blank.
    Reflect.set(input, name, tidied === '' ? undefined : tidied);
  }
  const failures = validator.validateSync(input);
  if (failures.length === 0) return input;
  throw invalidFields(
    failures.map(({ property, constraints = {} }) => ({
      field: property,
      message: Object.values(constraints).join('; '),
    })),
  );
}

export function textKind(
  schema: Schema,
  problem: (text: string) => string | undefined,
  tidy?: (text: string) => string,
): FieldKind {
  return {
    schema: { type: 'string', ...schema },
    tidy: (value) => (tidy && typeof value === 'string' ? tidy(value) : value),
    problem: (value) => (typeof value === 'string' ? problem(value) : 'must be a string'),
  };
}

export function plainTextProblem(text: string, maxLength: number): string | undefined {
  if (/\p{Cc}/u.test(text) || !text.isWellFormed())
    return 'must not contain control characters, NUL or lone surrogates';
  return text.length > maxLength && Array.from(text).length > maxLength
    ? `must be at most ${maxLength} characters`
    : undefined;
}

export function plainText(maxLength: number): FieldKind {
  return textKind(
    { maxLength },
    (text) => plainTextProblem(text, maxLength),
    (text) => text.trim(),
  );
}

export function orNull(kind: FieldKind): FieldKind {
  return {
    ...kind,
    schema: { ...kind.schema, nullable: true },
    problem: (value) => (value === null ? undefined : kind.problem(value)),
  };
}

export const flag: FieldKind = {
  schema: { type: 'boolean' },
  tidy: (value) =>
    typeof value === 'string' && /^(true|false|1|0)$/i.test(value) ? /^(true|1)$/i.test(value) : value,
  problem: (value) => (typeof value === 'boolean' ? undefined : 'must be true or false'),
};

export function wholeNumber(minimum: number, maximum: number): FieldKind {
  return {
    schema: { type: 'integer', minimum, maximum },
    tidy: (value) => (typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value),
    problem: (value) =>
      Number.isInteger(value) && Number(value) >= minimum && Number(value) <= maximum
        ? undefined
        : `must be a whole number from ${minimum} to ${maximum}`,
  };
}
