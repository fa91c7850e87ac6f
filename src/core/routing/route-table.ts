import { Injectable, type Type } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModulesContainer, type AbstractHttpAdapter } from '@nestjs/core';
import { SetupError } from '../../platform/errors/setup-error.js';
import { Lifecycle } from '../../platform/runtime/lifecycle.js';
import { logger } from '../../platform/runtime/logger.js';
import { methodNamesOf } from '../access/access.js';
import { ROUTE_GROUPS } from '../settings/options.js';
import { Settings } from '../settings/settings.js';
import { hostRoutes, MODULE_PATH, type HostRoute } from './host-routes.js';
import { documentForHost } from './host-swagger.js';
import { joinPath, shapeOf } from './paths.js';
import { CONTROLLER_SPEC, ROUTE_SPEC, type ControllerSpec, type RouteSpec } from './route-spec.js';

interface MountedRoute extends RouteSpec {
  group: ControllerSpec['group'];
  operationId: string;
  /** Its module's place in the order in which Nest registers routes. */
  place: number;
}

/** Our routes that are switched on, and where they are mounted. */
@Injectable()
export class RouteTable {
  private readonly switchedOn: MountedRoute[] = [];
  private settled?: MountedRoute[];

  constructor(
    private readonly modules: ModulesContainer,
    private readonly settings: Settings,
    private readonly application: ApplicationConfig,
    private readonly adapterHost: HttpAdapterHost,
    lifecycle: Lifecycle,
  ) {
    // Controllers are declared before async options are known, so those that are off are taken out here,
    // before Nest reads their routes. Ours are known by their mark, whatever module they are in.
    const declared: MountedRoute[] = [];
    for (const [place, module] of [...modules.values()].entries()) {
      for (const [token, { metatype }] of module.controllers) {
        if (!metatype || !Reflect.hasMetadata(CONTROLLER_SPEC, metatype)) continue;
        if (settings.routePrefix)
          Reflect.defineMetadata(
            MODULE_PATH + modules.applicationId,
            joinPath(settings.routePrefix),
            module.metatype,
          );
        const spec = Reflect.getMetadata(CONTROLLER_SPEC, metatype) as ControllerSpec;
        const routes = routesOf(metatype as Type).map((route) => ({ ...route, group: spec.group, place }));
        declared.push(...routes);
        if (settings.disabledRoutes.includes(spec.group) || spec.when?.(settings) === false)
          module.controllers.delete(token);
        else
          for (const route of routes.filter(
            (one) => !settings.disabledRoutes.some((name) => isNamed(one, name)),
          )) {
            this.switchedOn.push(route);
            documentForHost(route, Reflect.get(metatype.prototype as object, route.operationId) as object);
          }
      }
    }
    const groups = [...ROUTE_GROUPS, 'page'];
    this.switchedOn.sort((a, b) => groups.indexOf(a.group) - groups.indexOf(b.group));
    lifecycle.onStart(() => {
      const unknown = settings.disabledRoutes.find(
        (name) => name.includes('/') && !declared.some((route) => isNamed(route, name)),
      );
      if (unknown)
        throw new SetupError(
          `DISABLED_ROUTES (disabledRoutes) names "${unknown}", which is no route of ours; leave any prefix out`,
        );
    });
  }

  /** Until `settle`, it is worked out anew: a host turns versioning on after the modules are made. */
  get routes(): MountedRoute[] {
    if (this.settled) return this.settled;
    const ofHost = hostRoutes(this.modules, this.application);
    const platform = (this.adapterHost.httpAdapter as AbstractHttpAdapter | null)?.getType();
    return this.switchedOn.filter(
      (route) =>
        (route.platform ?? platform) === platform && !(route.givesWay && this.rivalOf(route, ofHost)),
    );
  }

  /** To be called once Nest registers routes. Says which of ours and the host's are in each other's way. */
  settle(): void {
    if (this.settled) return;
    this.settled = this.routes;
    const ofHost = hostRoutes(this.modules, this.application);
    for (const route of this.switchedOn) {
      const [rival, name] = [this.rivalOf(route, ofHost), `${route.method} ${joinPath(route.path)}`];
      if (!rival) continue;
      const outcome =
        route.givesWay || rival.place < route.place
          ? `${rival.handler} hides Latchkey's ${name}`
          : `Latchkey's ${name} hides ${rival.handler}`;
      logger.warn(`${outcome}; add '${name}' to disabledRoutes, or set a routePrefix`);
    }
  }

  /** Hides those of a controller's routes that are off from Nest, which reads them from the instance's prototype. */
  screen(controller: object): void {
    const prototype = Object.getPrototypeOf(controller) as object;
    const mayBeOff = (spec: RouteSpec | undefined): spec is RouteSpec =>
      spec !== undefined &&
      (spec.givesWay === true || this.settings.disabledRoutes.some((name) => isNamed(spec, name)));
    if (!routesOf(prototype.constructor as Type).some(mayBeOff)) return;
    const get = (target: object, name: string | symbol, receiver: unknown): unknown => {
      const member: unknown = Reflect.get(target, name, receiver);
      const spec =
        typeof member === 'function'
          ? (Reflect.getOwnMetadata(ROUTE_SPEC, member) as RouteSpec | undefined)
          : undefined;
      return mayBeOff(spec) && !this.has(spec.method, spec.path) ? () => undefined : member;
    };
    Object.setPrototypeOf(controller, new Proxy(prototype, { get }));
  }

  has(method: RouteSpec['method'], path: string): boolean {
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

  /** Whether a route that the platform has, such as `/api/auth/sessions/:id`, is one of ours. */
  isMountedAt(method: string, pattern: string): boolean {
    const matches = (route: RouteSpec): boolean =>
      route.method === method && this.pathOf(route.path) === pattern;
    return this.switchedOn.some(matches) && this.routes.some(matches);
  }

  private rivalOf({ method, path }: RouteSpec, ofHost: HostRoute[]): HostRoute | undefined {
    const shape = shapeOf(joinPath(this.settings.routePrefix, path));
    return ofHost.find((other) => other.shape === shape && [method, 'ALL'].includes(other.method));
  }
}

function routesOf(controller: Type): (RouteSpec & { operationId: string })[] {
  return methodNamesOf(controller).flatMap((operationId) => {
    const spec = Reflect.getMetadata(
      ROUTE_SPEC,
      Reflect.get(controller.prototype as object, operationId) as object,
    ) as RouteSpec | undefined;
    return spec ? { ...spec, operationId } : [];
  });
}

function isNamed({ method, path }: RouteSpec, name: string): boolean {
  return name.startsWith(`${method} `) && shapeOf(name.slice(method.length + 1)) === shapeOf(path);
}
