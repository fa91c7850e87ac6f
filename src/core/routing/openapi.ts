import { ERRORS, TOKEN_ERRORS, type ErrorCode } from '../../platform/errors/catalogue.js';
import {
  declaredFields,
  type DeclaredField,
  type InputClass,
  type Schema,
} from '../../platform/http/input.js';
import { isRecord } from '../../platform/text/text.js';
import type { RouteSpec } from './route-spec.js';

interface Operation {
  summary: string;
  description?: string;
  parameters: Schema[];
  requestBody?: Schema;
  responses: Record<string, Schema>;
  security: Schema[];
}

export function object(title: string, properties: Record<string, Schema>, optional: string[] = []): Schema {
  return {
    title,
    type: 'object',
    properties,
    required: Object.keys(properties).filter((name) => !optional.includes(name)),
  };
}

export function string(example: string, more: Schema = {}): Schema {
  return { type: 'string', example, ...more };
}

export function arrayOf(items: Schema): Schema {
  return { type: 'array', items };
}

export const BOOLEAN: Schema = { type: 'boolean', example: false };
export const TIME = string('2026-01-31T09:30:00.000Z', { format: 'date-time' });
export const ANY_OBJECT: Schema = { type: 'object', additionalProperties: true, example: {} };

const ERROR = object(
  'AuthError',
  {
    statusCode: { type: 'integer' },
    code: { type: 'string', enum: Object.keys(ERRORS) },
    message: { type: 'string' },
    errors: arrayOf(object('FieldError', { field: { type: 'string' }, message: { type: 'string' } })),
  },
  ['errors'],
);

/** Takes the titled objects out of answers and into `components`, so that a generated client has one type for each. */
export class NamedSchemas {
  readonly byName: Record<string, Schema> = {};

  constructor(private readonly prefix = '') {}

  refer({ title, ...schema }: Schema): Schema {
    if (isRecord(schema.items)) schema.items = this.refer(schema.items);
    if (isRecord(schema.properties))
      schema.properties = Object.fromEntries(
        Object.entries(schema.properties).map(([name, member]) => [name, this.refer(member as Schema)]),
      );
    if (typeof title !== 'string') return schema;
    this.byName[this.prefix + title] = schema;
    return { $ref: `#/components/schemas/${this.prefix}${title}` };
  }
}

export function describeOperation(spec: RouteSpec, named: NamedSchemas): Operation {
  const { summary, description, status, answer } = spec;
  const pathParameters = [...spec.path.matchAll(/:(\w+)/g)].map(([, name]) => ({
    name,
    in: 'path',
    required: true,
    schema: { type: 'string' },
  }));
  const queryParameters = (spec.query ? declaredFields(spec.query) : []).map((field) => ({
    name: field.name,
    in: 'query',
    required: !field.optional,
    description: field.description,
    schema: field.kind.schema,
  }));
  return {
    summary,
    description,
    parameters: [...pathParameters, ...queryParameters],
    requestBody: spec.body && describeBody(spec.body),
    responses: {
      [status]: {
        description: status >= 300 ? 'Redirect' : 'Success',
        content: answer && { 'application/json': { schema: named.refer(answer) } },
      },
      ...(spec.ownErrors
        ? describeOwnErrors(spec.ownErrors.statuses, named.refer(spec.ownErrors.schema))
        : describeErrors(errorsOf(spec), named.refer(ERROR))),
    },
    security: spec.access !== 'public' ? [{ bearer: [] }] : spec.takesToken ? [{ bearer: [] }, {}] : [],
  };
}

function errorsOf({ access, method, body, query, errors = [] }: RouteSpec): ErrorCode[] {
  const codes = new Set(errors);
  const add = (applies: unknown, ...more: ErrorCode[]): void => {
    if (applies) for (const code of more) codes.add(code);
  };
  add(body ?? query, 'validation_failed');
  add(body, 'malformed_body', 'body_too_large');
  add(access !== 'public', ...TOKEN_ERRORS, 'forbidden', 'unavailable');
  add(access !== 'public' && method !== 'GET', 'csrf_rejected');
  add(method !== 'GET', 'unavailable');
  return [...codes];
}

function describeBody(type: InputClass): Schema {
  const fields = declaredFields(type);
  const required = fields.filter((field) => !field.optional).map(({ name }) => name);
  const entries = (value: (field: DeclaredField) => unknown): Schema =>
    Object.fromEntries(fields.map((field) => [field.name, value(field)]));
  const schema = {
    title: type.name,
    type: 'object',
    properties: entries(({ kind, description }) => ({ ...kind.schema, description })),
    required: required.length > 0 ? required : undefined,
    example: entries(({ example }) => example),
  };
  return {
    required: required.length > 0,
    content: { 'application/json': { schema }, 'application/x-www-form-urlencoded': { schema } },
  };
}

function describeOwnErrors(statuses: Record<string, number>, schema: Schema): Record<string, Schema> {
  return Object.fromEntries(
    Object.values(statuses).map((status) => {
      const description = Object.keys(statuses)
        .filter((code) => statuses[code] === status)
        .join(', ');
      return [status, { description, content: { 'application/json': { schema } } }];
    }),
  );
}

function describeErrors(codes: ErrorCode[], schema: Schema): Record<string, Schema> {
  const statuses = new Set(codes.map((code) => ERRORS[code][0]));
  return Object.fromEntries(
    [...statuses].map((statusCode) => {
      const own = codes.filter((code) => ERRORS[code][0] === statusCode);
      const examples = Object.fromEntries(
        own.map((code) => [code, { value: { statusCode, code, message: ERRORS[code][1] } }]),
      );
      return [
        statusCode,
        { description: own.join(', '), content: { 'application/json': { schema, examples } } },
      ];
    }),
  );
}
