import type { Schema } from '../../platform/http/input.js';
import { SWAGGER_SECURITY } from '../access/host-inspector.js';
import { describeOperation, NamedSchemas } from './openapi.js';
import type { RouteSpec } from './route-spec.js';

function modelOf([name, schema]: [string, Schema]): object {
  const model = function (): void {
    /* Only its metadata is read. */
  };
  Reflect.defineMetadata('swagger/apiSchema', [{ name, ...schema }], model);
  return model;
}

/** Writes what @nestjs/swagger's decorators would, so that a host's document has our routes and we need no such package. */
export function documentForHost(spec: RouteSpec, handler: object): void {
  if (Reflect.hasOwnMetadata('swagger/apiOperation', handler)) return;
  // Prefixed, because a host is likely to have a User of its own.
  const named = new NamedSchemas('Latchkey');
  const { responses, security, parameters, ...operation } = describeOperation(spec, named);
  Reflect.defineMetadata('swagger/apiExtraModels', Object.entries(named.byName).map(modelOf), handler);
  Reflect.defineMetadata('swagger/apiOperation', operation, handler);
  Reflect.defineMetadata('swagger/apiParameters', parameters, handler);
  Reflect.defineMetadata('swagger/apiResponse', responses, handler);
  if (security.length > 0) Reflect.defineMetadata(SWAGGER_SECURITY, security, handler);
  if (spec.isHidden) Reflect.defineMetadata('swagger/apiExcludeEndpoint', { disable: true }, handler);
}
