import { Injectable, type Type } from '@nestjs/common';
import { type AbstractHttpAdapter, ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { SetupError } from '../../platform/errors/setup-error.js';
import { Lifecycle } from '../../platform/runtime/lifecycle.js';
import { type HostRoute, hostRoutes, MODULE_PATH } from './host-routes.js';
import { documentForHost } from './host-swagger.js';
import { joinPath, shapeOf } from './paths.js';
import { CONTROLLER_OPTIONS, type ControllerOptions } from './route-decorators.js';
import { type RouteInfo, routesOf } from './route-info.js';
import { ROUTE_GROUPS, RoutingSettings } from './routing-settings.js';

interface MountedRoute extends RouteInfo {
  group: ControllerOptions['group'];
}

/** Our routes that are switched on, and where they are mounted. */
@Injectable()
export class RouteTable {
  private readonly switchedOn: MountedRoute[] = [];

  constructor(
    private readonly modules: ModulesContainer,
    private readonly settings: RoutingSettings,
    private readonly application: ApplicationConfig,
    private readonly adapterHost: HttpAdapterHost,
    lifecycle: Lifecycle,
  ) {
    // Controllers are declared before async options are known. So those that are switched off are removed here, before
    // Nest reads their routes.
    const declared: MountedRoute[] = [];
    for (const module of modules.values()) {
      for (const [token, { metatype }] of module.controllers) {
        if (!metatype || !Reflect.hasMetadata(CONTROLLER_OPTIONS, metatype)) continue;
        if (settings.routePrefix)
          Reflect.defineMetadata(
            MODULE_PATH + modules.applicationId,
            joinPath(settings.routePrefix),
            module.metatype,
          );
        const options = Reflect.getMetadata(CONTROLLER_OPTIONS, metatype) as ControllerOptions;
        const routes = routesOf(metatype as Type).map((route) => ({ ...route, group: options.group }));
        declared.push(...routes);
        if (settings.disabledRoutes.includes(options.group) || options.when?.(settings) === false)
          module.controllers.delete(token);
        else
          for (const route of routes.filter((one) => !this.isDisabled(one))) {
            this.switchedOn.push(route);
            documentForHost(route, Reflect.get(metatype.prototype as object, route.operationId) as object);
          }
      }
    }
    const groups = [...ROUTE_GROUPS, 'page'];
    this.switchedOn.sort((a, b) => groups.indexOf(a.group) - groups.indexOf(b.group));
    lifecycle.onStart(() => {
      assertKnownRoutes(settings.disabledRoutes, declared);
    });
  }

  get routes(): MountedRoute[] {
    const platform = (this.adapterHost.httpAdapter as AbstractHttpAdapter | null)?.getType();
    return this.switchedOn.filter((route) => (route.platform ?? platform) === platform);
  }

  /** Call this once Nest registers the routes, because a host turns versioning on after the modules are made. */
  assertNoClash(): void {
    const ofHost = hostRoutes(this.modules, this.application);
    const problems = this.routes.flatMap((route) => {
      const rival = this.rivalOf(route, ofHost);
      const name = `${route.method} ${joinPath(route.path)}`;
      const entry = route.method === 'ALL' ? route.group : name;
      return rival
        ? `${rival.handler} has the same route as Latchkey's ${name}. Add '${entry}' to disabledRoutes, or set a routePrefix`
        : [];
    });
    if (problems.length > 0) throw new SetupError(...problems);
  }

  /** Nest reads a controller's routes from its prototype, so a route that is off is replaced there by a plain function. */
  hideDisabledRoutes(controller: object): void {
    const prototype = Object.getPrototypeOf(controller) as object;
    const doubtful = routesOf(prototype.constructor as Type).filter(
      (route) => route.platform ?? this.isDisabled(route),
    );
    if (doubtful.length === 0) return;
    // A proxy decides only when Nest asks, because a testing module gets its platform late.
    const get = (target: object, name: string | symbol, receiver: unknown): unknown => {
      const route = doubtful.find(({ operationId }) => operationId === name);
      return route && !this.has(route.method, route.path)
        ? () => undefined
        : Reflect.get(target, name, receiver);
    };
    Object.setPrototypeOf(controller, new Proxy(prototype, { get }));
  }

  has(method: string, path: string): boolean {
    return this.routes.some((route) => route.method === method && route.path === path);
  }

  /** The route's path on this server, below the host's global prefix and ours. */
  pathOf(path: string): string {
    const own = joinPath(this.settings.routePrefix, path);
    const isExcluded = this.application
      .getGlobalPrefixOptions()
      .exclude?.some(({ pathRegex }) => pathRegex.test(own));
    return isExcluded ? own : joinPath(this.application.getGlobalPrefix(), own);
  }

  /** The route's address from outside. `PUBLIC_URL` may or may not end in the prefixes. */
  urlOf(path: string): string {
    const { origin, pathname } = new URL(this.settings.publicUrl);
    const base = pathname.split('/').filter(Boolean);
    const mounted = this.pathOf(path).split('/').filter(Boolean);
    let overlap = Math.min(base.length, mounted.length - path.split('/').filter(Boolean).length);
    while (overlap > 0 && base.slice(-overlap).join('/') !== mounted.slice(0, overlap).join('/')) overlap--;
    return origin + joinPath(...base, ...mounted.slice(overlap));
  }

  /** Finds our route by the pattern that the platform has for it, such as `/api/auth/sessions/:id`. */
  routeAt(method: string, pattern: string): RouteInfo | undefined {
    return this.routes.find(
      (route) => [method, 'ALL'].includes(route.method) && this.pathOf(route.path) === pattern,
    );
  }

  private isDisabled(route: RouteInfo): boolean {
    return this.settings.disabledRoutes.some((name) => isNamed(route, name));
  }

  private rivalOf({ method, path }: RouteInfo, ofHost: HostRoute[]): HostRoute | undefined {
    const shape = shapeOf(joinPath(this.settings.routePrefix, path));
    return ofHost.find(
      (other) => other.shape === shape && (method === 'ALL' || [method, 'ALL'].includes(other.method)),
    );
  }
}

export function assertKnownRoutes(disabledRoutes: readonly string[], declared: RouteInfo[]): void {
  const unknown = disabledRoutes.find(
    (name) => name.includes('/') && !declared.some((route) => isNamed(route, name)),
  );
  if (unknown)
    throw new SetupError(
      `DISABLED_ROUTES (disabledRoutes) names "${unknown}", which is no route of ours; leave any prefix out`,
    );
}

function isNamed({ method, path }: RouteInfo, name: string): boolean {
  return name.startsWith(`${method} `) && shapeOf(name.slice(method.length + 1)) === shapeOf(path);
}
