import type { IncomingMessage } from 'node:http';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { type AbstractHttpAdapter, HttpAdapterHost } from '@nestjs/core';
import type { FastifyInstance, preParsingAsyncHookHandler } from 'fastify';
import { captureBody, type Fields, fieldsOrNone, keepParsedBody } from '../../platform/http/body.js';
import { dtoFields } from '../../platform/http/dto.js';
import type { HttpRequest } from '../../platform/http/platform.js';
import { withoutSecrets } from '../../platform/http/secret-fields.js';
import { Lifecycle } from '../../platform/runtime/lifecycle.js';
import { controllerLayers, type Layer, methodsOf, pathOf, putNarrowerFirst } from './express-overlaps.js';
import type { RouteInfo } from './route-info.js';
import { RouteTable } from './route-table.js';

/** What a host's middleware, guards and interceptors find in `request.body`. */
function bodyForHost(request: HttpRequest, { body }: RouteInfo): Fields {
  return withoutSecrets(fieldsOrNone(request), body ? dtoFields(body).map(({ name }) => name) : []);
}

/** Takes the bodies of our routes before the host's parser sees them. The host's own routes are left alone. */
@Injectable()
export class BodyReader implements OnModuleInit {
  private expressStack: Layer[] = [];
  /** Express's layers in the order in which it tries them, each with the route of ours that it stands for. */
  private expressRoutes: { layer: Layer; route?: RouteInfo }[] = [];

  constructor(
    host: HttpAdapterHost,
    private readonly routes: RouteTable,
    private readonly lifecycle: Lifecycle,
  ) {
    // This runs as soon as there is an adapter, because Nest adds its own parsers before any init hook.
    host.init$.subscribe(() => {
      const adapter = host.httpAdapter as AbstractHttpAdapter | null;
      if (adapter?.getType() === 'fastify') this.attachToFastify(adapter.getInstance());
      else if (adapter) this.attachToExpress(adapter);
    });
  }

  /** By now Nest has registered every route. */
  async onModuleInit(): Promise<void> {
    if (this.expressStack.length === 0) return;
    await this.lifecycle.starting(() => {
      this.routes.assertNoClash();
    });
    const routeOf = (layer: Layer): RouteInfo | undefined =>
      this.routes.routeAt(methodsOf(layer)[0]?.toUpperCase() ?? '', pathOf(layer));
    putNarrowerFirst(this.expressStack, (layer) => routeOf(layer) !== undefined);
    this.expressRoutes = controllerLayers(this.expressStack).map((layer) => ({
      layer,
      route: routeOf(layer),
    }));
  }

  private attachToExpress(adapter: AbstractHttpAdapter): void {
    this.expressStack = adapter.getInstance<{ router: { stack: Layer[] } }>().router.stack;
    adapter.use(
      (request: IncomingMessage & { path: string; body?: unknown }, _response: unknown, next: () => void) => {
        const route = this.routeFor(request.method?.toLowerCase() ?? 'get', request.path);
        if (!route) {
          next();
          return;
        }
        // A platform such as Cloud Functions parses the body before Nest gets the request.
        if (request.readableEnded) keepParsedBody(request);
        void Promise.resolve(request.readableEnded || captureBody(request, request)).then(() => {
          request.body = bodyForHost(request, route);
          next();
        });
      },
    );
  }

  /** Returns the route of ours that will get the request's body. */
  private routeFor(method: string, path: string): RouteInfo | undefined {
    if (method === 'get') return undefined;
    const route = this.expressRoutes.find(
      ({ layer }) => layer.route?.methods[method] && layer.match(path),
    )?.route;
    return route?.method === 'ALL' ? undefined : route;
  }

  private attachToFastify(fastify: FastifyInstance): void {
    let isChecked = false;
    fastify.addHook('onRoute', (options) => {
      const route = this.routes.routeAt(String(options.method), options.url);
      if (!route) return;
      // Our error must come before Fastify's for a duplicate route, so it cannot wait for an init hook.
      if (!isChecked) this.assertNoClashNow();
      isChecked = true;
      const capture: preParsingAsyncHookHandler = async (request, _reply, payload) => {
        await captureBody(request.raw, payload);
        request.body = bodyForHost(request.raw, route);
        return payload;
      };
      if (!['GET', 'ALL'].includes(route.method))
        options.preParsing = [options.preParsing ?? [], capture].flat();
    });
  }

  private assertNoClashNow(): void {
    try {
      this.routes.assertNoClash();
    } catch (error) {
      void this.lifecycle.onApplicationShutdown();
      throw error;
    }
  }
}
