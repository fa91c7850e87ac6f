import type { CanActivate, Type } from '@nestjs/common';
import type { ErrorCode } from '../../platform/errors/catalogue.js';
import type { InputClass, Schema } from '../../platform/http/input.js';
import type { RouteGroup } from '../settings/options.js';
import type { Settings } from '../settings/settings.js';

export interface RouteSpec {
  method: 'GET' | 'POST' | 'PATCH' | 'DELETE' | 'ALL';
  path: string;
  /** For a path with a wildcard, which the two write differently. */
  platform?: 'express' | 'fastify';
  /** `token` admits any trusted issuer's principal, `user` only our own users. */
  access: 'public' | 'token' | 'user' | 'admin';
  /** For a `user` or `admin` route that only reads, and so is open to API keys. */
  admitsKeys?: boolean;
  /** For a public route that reads a token by itself, so that Swagger UI sends one. */
  takesToken?: boolean;
  guard?: Type<CanActivate>;
  summary: string;
  description?: string;
  body?: InputClass;
  /** `body` is documentation alone, and the handler checks the fields. */
  isBodyUnchecked?: boolean;
  query?: InputClass;
  status: number;
  answer?: Schema;
  /** Beyond those that follow from the access and the input. */
  errors?: ErrorCode[];
  /** For a route whose errors have another standard's form: that form, and each code's status. */
  ownErrors?: { schema: Schema; statuses: Record<string, number> };
  /** Steps aside for a host's route of the same path. Every route since the first release does, unless it has a setting. */
  givesWay?: boolean;
  /** Does not keep the process from resting. */
  isQuiet?: boolean;
  /** Leaves the route out of the OpenAPI document. */
  isHidden?: boolean;
}

export function admitsKeys(spec: RouteSpec): boolean {
  return spec.admitsKeys ?? spec.access === 'token';
}

export interface ControllerSpec {
  group: RouteGroup | 'page';
  /** The class's name in an earlier release. A host's Swagger makes operation ids from it, and generated clients their methods. */
  releasedAs?: string;
  /** A feature that is off has no routes. */
  when?(settings: Settings): boolean;
}

export const ROUTE_SPEC = 'latchkey:route';
export const CONTROLLER_SPEC = 'latchkey:controller';
