import type { Type } from '@nestjs/common';
import type { ErrorCode } from '../../platform/errors/catalogue.js';
import type { Schema } from '../../platform/http/dto.js';
import type { RouteGroup } from './routing-settings.js';

export const CONTROLLER_OPTIONS = 'latchkey:controller';
export const ROUTE_OPTIONS = 'latchkey:route';

export interface ControllerOptions {
  /** The name by which `DISABLED_ROUTES` switches the routes off, and their tag in Swagger UI. */
  group: RouteGroup | 'page';
  /** The class's name in an earlier release. A host's Swagger makes operation ids from it, which generated clients depend on. */
  releasedAs?: string;
  /** The routes exist only if this returns true. */
  when?(settings: object): boolean;
}

export interface RouteDocs {
  summary: string;
  description?: string;
  /** Needed only where the handler's `@Body()` is not the DTO itself. */
  body?: Type;
  response?: Schema;
  /** The errors beyond those that follow from the route's access and input. */
  errors?: ErrorCode[];
  /** For a route whose errors follow another standard: their schema, and the status of each code. */
  ownErrors?: { schema: Schema; statuses: Record<string, number> };
  /** For a public route that reads a token by itself, so that Swagger UI sends one. */
  acceptsToken?: boolean;
}

export interface RouteOptions {
  docs?: RouteDocs;
  allowsIdle?: boolean;
  platform?: 'express' | 'fastify';
}

export function routeOptionsOf(handler: object): RouteOptions {
  return (Reflect.getMetadata(ROUTE_OPTIONS, handler) as RouteOptions | undefined) ?? {};
}

function SetRouteOptions(options: RouteOptions): MethodDecorator {
  return (_prototype, _name, { value }: PropertyDescriptor) => {
    Reflect.defineMetadata(
      ROUTE_OPTIONS,
      { ...routeOptionsOf(value as object), ...options },
      value as object,
    );
  };
}

/** Puts the route into the OpenAPI document. It stands in for @nestjs/swagger, which a host need not have. */
export function Documented(docs: RouteDocs): MethodDecorator {
  return SetRouteOptions({ docs });
}

/** Requests to this route do not count as activity for `DATABASE_REST_AFTER`. */
export function AllowIdle(): MethodDecorator {
  return SetRouteOptions({ allowsIdle: true });
}

/** For a path with a wildcard, which Express and Fastify write differently. */
export function OnlyOn(platform: RouteOptions['platform']): MethodDecorator {
  return SetRouteOptions({ platform });
}
