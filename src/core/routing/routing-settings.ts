import * as is from '../../platform/config/parsers.js';
import type { PlatformSettings } from '../../platform/config/platform-settings.js';
import { type Section, tokenFor, type ValuesOf } from '../../platform/config/sections.js';
import { shapeOf } from './paths.js';

export interface RoutingOptions {
  routePrefix?: string;
  /** Groups, or single routes such as `'GET /health'`. */
  disabledRoutes?: (RouteGroup | `${'GET' | 'POST' | 'PATCH' | 'DELETE'} /${string}`)[];
}

export const ROUTE_GROUPS = [
  'register',
  'login',
  'verify',
  'account',
  'sessions',
  'mail',
  'totp',
  'passkeys',
  'social',
  'api-keys',
  'admin',
  'discovery',
  'health',
] as const;
export type RouteGroup = (typeof ROUTE_GROUPS)[number];

const groupOrRoute: is.Parser<string> = (value) => {
  const [, method, path] = /^\s*(GET|POST|PATCH|DELETE) +(\/\S*)\s*$/i.exec(is.text(value)) ?? [];
  if (method && path) return `${method.toUpperCase()} ${path}`;
  const group = ROUTE_GROUPS.find((name) => name === is.text(value).trim().toLowerCase());
  return group ?? is.fail(`must be one of ${ROUTE_GROUPS.join(', ')}, or a route such as "GET /health"`);
};

const parsers = {
  routePrefix: is.optional(is.matching(/^\/?[\w-]+(\/[\w-]+)*\/?$/, 'a path such as identity or api/v1')),
  disabledRoutes: is.orElse(is.list(groupOrRoute), []),
} satisfies Record<keyof RoutingOptions, unknown>;

export abstract class RoutingSettings extends tokenFor<PlatformSettings & ValuesOf<typeof parsers>>() {}

export const ROUTING_SETTINGS: Section<RoutingSettings> = { token: RoutingSettings, parsers };

/** Whether `DISABLED_ROUTES` names the route or its group. */
export function isSwitchedOff(
  { disabledRoutes }: RoutingSettings,
  group: RouteGroup,
  route: string,
): boolean {
  return disabledRoutes.some((name) => name === group || shapeOf(name) === shapeOf(route));
}
