import {
  All,
  Controller,
  Delete,
  Get,
  Inject,
  Patch,
  Post,
  Req,
  Res,
  UseFilters,
  UseGuards,
  VERSION_NEUTRAL,
} from '@nestjs/common';
import { fieldsOf, groupFields } from '../../platform/http/body.js';
import { parseInput } from '../../platform/http/input.js';
import {
  isAnswered,
  queryOf,
  sendJson,
  type HttpRequest,
  type HttpResponse,
} from '../../platform/http/platform.js';
import { RefusalFilter } from '../../platform/http/refusals.js';
import { Lifecycle } from '../../platform/runtime/lifecycle.js';
import { Rule } from '../access/decorators.js';
import type { AccessRule } from '../access/rules.js';
import { Settings } from '../settings/settings.js';
import type { Principal } from '../tokens/principal.js';
import { ADMIN_ROLE } from '../users/fields.js';
import { actorOf } from './actor.js';
import type { Exchange } from './exchange.js';
import {
  admitsKeys,
  CONTROLLER_SPEC,
  ROUTE_SPEC,
  type ControllerSpec,
  type RouteSpec,
} from './route-spec.js';
import { RouteTable } from './route-table.js';

const SETTINGS = Symbol('settings');
const LIFECYCLE = Symbol('lifecycle');
const TABLE = Symbol('table');
const METHODS = { GET: Get, POST: Post, PATCH: Patch, DELETE: Delete, ALL: All };

const RULES: Record<RouteSpec['access'], Partial<AccessRule>> = {
  public: { mode: 'public' },
  token: { checksScopesItself: true },
  user: { needsLocalUser: true },
  admin: { needsLocalUser: true, roleGroups: [[ADMIN_ROLE]] },
};

/** Return this from a handler that has sent its own answer. */
export const ANSWERED = Symbol('answered');

export function Routes(spec: ControllerSpec): ClassDecorator {
  return (type) => {
    if (spec.releasedAs) Object.defineProperty(type, 'name', { value: spec.releasedAs });
    Controller({ version: VERSION_NEUTRAL })(type);
    UseFilters(RefusalFilter)(type);
    Inject(Settings)(type.prototype as object, SETTINGS);
    Inject(Lifecycle)(type.prototype as object, LIFECYCLE);
    // Injected through a setter, which is the one moment between the instance's making and Nest's reading it.
    Object.defineProperty(type.prototype, TABLE, {
      set(this: object, table: RouteTable) {
        table.screen(this);
      },
    });
    Inject(RouteTable)(type.prototype as object, TABLE);
    Reflect.defineMetadata(CONTROLLER_SPEC, spec, type);
    Reflect.defineMetadata('swagger/apiUseTags', [spec.group], type);
  };
}

/**
 * Declares a route's path, access, input and documentation in one place. It validates the input and
 * sends the answer itself, so that a host's pipes and interceptors cannot change either.
 */
export function Route(spec: RouteSpec): MethodDecorator {
  return (prototype, name, descriptor: PropertyDescriptor) => {
    const handle = descriptor.value as (exchange: Exchange) => unknown;
    const handler = async function (
      this: { [SETTINGS]: Settings; [LIFECYCLE]: Lifecycle },
      request: HttpRequest,
      response: HttpResponse,
    ): Promise<void> {
      if (!spec.isQuiet) this[LIFECYCLE].noteActivity();
      response.header('Cache-Control', 'no-store');
      const answer = await handle.call(this, exchangeOf(spec, request, response, this[SETTINGS]));
      if (answer !== ANSWERED && !isAnswered(response)) sendJson(response, spec.status, answer);
    };
    descriptor.value = Object.defineProperty(handler, 'name', { value: name });
    Reflect.defineMetadata('design:paramtypes', [Object, Object], prototype, name);
    Req()(prototype, name, 0);
    Res()(prototype, name, 1);
    METHODS[spec.method](spec.path)(prototype, name, descriptor);
    Rule({ ...RULES[spec.access], refusesKeys: !admitsKeys(spec) && spec.access !== 'public' })(
      prototype,
      name,
      descriptor,
    );
    if (spec.guard) UseGuards(spec.guard)(prototype, name, descriptor);
    Reflect.defineMetadata(ROUTE_SPEC, spec, handler);
  };
}

function exchangeOf(
  spec: RouteSpec,
  request: HttpRequest,
  response: HttpResponse,
  settings: Settings,
): Exchange {
  const principal = request.user as Principal;
  return {
    request,
    response,
    principal,
    body: spec.body && !spec.isBodyUnchecked ? parseInput(spec.body, fieldsOf(request)) : undefined,
    query: spec.query && parseInput(spec.query, groupFields(queryOf(request))),
    params: { id: request.params?.id ?? '', name: request.params?.name ?? '' },
    get actor() {
      if (spec.access === 'public') return actorOf(request, settings);
      return { ...actorOf(request, settings, principal.id), sessionId: principal.sessionId };
    },
  };
}
