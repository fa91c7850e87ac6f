import type { EventEmitter } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { ExecutionContext } from '@nestjs/common';
import type { AuthError } from '../../platform/errors/auth-error.js';
import type { AuthRequest, HttpResponse } from '../../platform/http/platform.js';
import { isRecord } from '../../platform/text/text.js';
import type { SocketConnection } from '../connections/socket-tokens.service.js';
import { messageCall } from './messages.js';

/** What the guard needs to know of a call, whether it came by HTTP, GraphQL, a socket or a microservice. */
export interface Call {
  request: AuthRequest;
  /** The object on which the guard sets `user`. */
  carrier: { user?: unknown };
  response?: HttpResponse;
  /** Set for a socket, with any token from its handshake. */
  socket?: { token?: string; connection: SocketConnection };
}

export interface SocketClient {
  /** Only socket.io has this. */
  connected?: boolean;
  handshake?: { auth?: unknown };
  request?: AuthRequest;
  user?: unknown;
}

interface GraphqlContext {
  req?: GraphqlRequest;
  request?: GraphqlRequest;
  reply?: HttpResponse & { request?: GraphqlRequest };
  user?: unknown;
}

/** A subscription's `req` is graphql-ws's context, not an HTTP request. */
type GraphqlRequest = Partial<AuthRequest> & {
  res?: HttpResponse;
  connectionParams?: unknown;
  extra?: { request?: AuthRequest };
  user?: unknown;
};

const noRequest = (): AuthRequest => ({ headers: {} });

const handshakes = new WeakMap<object, AuthRequest>();
const watchedGateways = new WeakSet<object>();

/** A plain `ws` socket does not keep its upgrade request; only `handleConnection` gets to see it. */
export function rememberHandshakes(gateway: {
  handleConnection?: (client: object, ...rest: unknown[]) => unknown;
}): void {
  if (watchedGateways.has(gateway)) return;
  watchedGateways.add(gateway);
  const original = gateway.handleConnection;
  gateway.handleConnection = function (client, ...rest) {
    if (isRecord(rest[0]) && 'headers' in rest[0]) handshakes.set(client, rest[0] as unknown as AuthRequest);
    return original?.call(this, client, ...rest);
  };
  for (const key of original ? Reflect.getMetadataKeys(original) : []) {
    Reflect.defineMetadata(key, Reflect.getMetadata(key, original as object), gateway.handleConnection);
  }
}

export function rememberHandshake(client: object, request: AuthRequest): void {
  handshakes.set(client, request);
}

export function connectionOfClient(client: SocketClient): SocketConnection {
  return client.handshake
    ? {
        key: client,
        whileOpen: () => (client.connected ? [client as EventEmitter, 'disconnect'] : undefined),
      }
    : connectionOfRequest(client.request ?? handshakes.get(client) ?? noRequest());
}

function connectionOfRequest(request: AuthRequest): SocketConnection {
  const { socket } = request as Partial<IncomingMessage>;
  return { key: request, whileOpen: () => (socket?.destroyed === false ? [socket, 'close'] : undefined) };
}

export function callOf(context: ExecutionContext): Call {
  switch (context.getType<string>()) {
    case 'http': {
      const request = context.getArgByIndex<AuthRequest & Call['carrier']>(0);
      return { request, carrier: request, response: context.getArgByIndex(1) };
    }
    case 'graphql':
      // A reference resolver has no `args`, but the context always comes before the last argument.
      return graphqlCall(context.getArgs<(GraphqlContext | undefined)[]>().at(-2) ?? {});
    case 'ws': {
      const client = context.getArgByIndex<SocketClient>(0);
      return {
        request: client.request ?? handshakes.get(client) ?? noRequest(),
        carrier: client,
        socket: { token: tokenIn(client.handshake?.auth), connection: connectionOfClient(client) },
      };
    }
    case 'rpc':
      return messageCall(context);
    default:
      return { request: noRequest(), carrier: {} };
  }
}

function graphqlCall(context: GraphqlContext): Call {
  const source: GraphqlRequest = context.req ?? context.request ?? context.reply?.request ?? context;
  if (source.headers) return { request: source as AuthRequest, carrier: source };
  const request = source.extra?.request ?? noRequest();
  return {
    request,
    carrier: source,
    socket: { token: tokenIn(source.connectionParams), connection: connectionOfRequest(request) },
  };
}

function tokenIn(parameters: unknown): string | undefined {
  const value = isRecord(parameters)
    ? (parameters.token ?? parameters.authorization ?? parameters.Authorization)
    : undefined;
  return typeof value === 'string' ? value.replace(/^bearer +/i, '') : undefined;
}

/** A gateway reports only its own kind of exception to the client; the host has the package if it has gateways. */
export async function toSocketError(error: AuthError): Promise<Error> {
  const { WsException } = await import('@nestjs/websockets').catch((cause: unknown) => {
    // A bundler does not demand a package whose import may fail.
    throw new Error('@nestjs/websockets cannot be loaded', { cause });
  });
  return Object.defineProperty(new WsException(socketErrorBody(error)), 'cause', { value: error });
}

export function socketErrorBody(error: AuthError): object {
  return { status: 'error', ...(error.getResponse() as object) };
}
