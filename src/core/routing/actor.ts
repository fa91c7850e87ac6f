import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import type { PlatformSettings } from '../../platform/config/platform-settings.js';
import { clientAddress } from '../../platform/http/client-address.js';
import { headerOf, type HttpRequest, type HttpResponse } from '../../platform/http/platform.js';
import { principalOf } from '../access/request-principal.js';
import type { Actor } from '../audit/audit.service.js';
import type { Principal } from '../tokens/principal.js';

const MAX_HEADER_LENGTH = 256;

/** The signed-in user behind a request. */
export interface Caller {
  principal: Principal;
  actor: Actor;
  request: HttpRequest;
}

/** For a service that reads and sets cookies. */
export interface HttpCall {
  request: HttpRequest;
  response: HttpResponse;
  actor: Actor;
}

export function actorOf(request: HttpRequest, settings: PlatformSettings, principal?: Principal): Actor {
  const userAgent = headerOf(request, 'user-agent')
    ?.replace(/\p{Cc}/gu, ' ')
    .slice(0, MAX_HEADER_LENGTH);
  return {
    id: principal?.id ?? null,
    sessionId: principal?.sessionId,
    ip: clientAddress(request, settings),
    userAgent,
    acceptLanguage: headerOf(request, 'accept-language')?.slice(0, MAX_HEADER_LENGTH),
  };
}

// These parameter decorators work in an @AuthController, which adds the actor to the context's arguments.

function httpCallOf(context: ExecutionContext): HttpCall {
  const [request, response, actor] = context.getArgs<[HttpRequest, HttpResponse, Actor]>();
  return { request, response, actor };
}

/** Who makes the request and from where, for the audit log and the throttle. */
export const CurrentActor = createParamDecorator((_: unknown, context) => httpCallOf(context).actor);

export const CurrentCaller = createParamDecorator((_: unknown, context): Caller => {
  const { request, actor } = httpCallOf(context);
  return { principal: principalOf(request) as Principal, actor, request };
});

export const CurrentCall = createParamDecorator((_: unknown, context) => httpCallOf(context));
