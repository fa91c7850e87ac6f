import { isDeepStrictEqual } from 'node:util';
import { type ExecutionContext, Injectable, type OnModuleInit, type Type } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { AuthError } from '../../platform/errors/auth-error.js';
import { describe } from '../../platform/errors/describe.js';
import { SetupError } from '../../platform/errors/setup-error.js';
import { Lifecycle } from '../../platform/runtime/lifecycle.js';
import { logger } from '../../platform/runtime/logger.js';
import { SocketTokensService } from '../connections/socket-tokens.service.js';
import { type Access, CONNECTING, GATEWAY, GATEWAY_MESSAGE, methodNamesOf } from './access.js';
import { AccessSettings } from './access-settings.js';
import { Authenticator } from './authenticator.js';
import { accessReader, JwtAuthGuard } from './jwt-auth.guard.js';
import { type ConnectionHandler, endpointOf, installConnectionHandler } from './socket-servers.js';
import { callOf, connectionOfClient, type SocketClient } from './transports.js';

const SERVER_PROPERTY = 'websockets:is_socket';

interface Gateway {
  afterInit?: (server: object, ...rest: unknown[]) => unknown;
}

/** For each gateway's prototype, the apps in this process that wait for its server. */
const listeners = new WeakMap<object, Set<(gateway: object, server: object) => void>>();

/** Asks for the server as `@WebSocketServer()` does. Listeners hear of it after the host's `afterInit`, whose middleware may supply the token. */
function serverListenersOf(prototype: Gateway): Set<(gateway: object, server: object) => void> {
  const known = listeners.get(prototype);
  if (known) return known;
  const added = new Set<(gateway: object, server: object) => void>();
  listeners.set(prototype, added);
  Reflect.defineMetadata(SERVER_PROPERTY, true, prototype, 'latchkeyServer');
  Object.defineProperty(prototype, 'latchkeyServer', {
    enumerable: true,
    // The setter patches the instance, because an arrow function there would hide a method of the prototype.
    set(this: Gateway) {
      const original = this.afterInit;
      this.afterInit = (server, ...rest) => {
        const result = original?.call(this, server, ...rest);
        for (const listener of added) listener(this, server);
        return result;
      };
    },
  });
  return added;
}

/** Checks a gateway's connections, on which Nest runs no guard, and closes them with their session. */
@Injectable()
export class GatewaysService implements OnModuleInit {
  private readonly endpoints = new Map<object, Set<Type>>();
  private readonly unknownServers = new Set<object>();

  constructor(
    modules: ModulesContainer,
    private readonly guard: JwtAuthGuard,
    private readonly authenticator: Authenticator,
    private readonly tokens: SocketTokensService,
    private readonly settings: AccessSettings,
    private readonly lifecycle: Lifecycle,
  ) {
    // This runs in the constructor, because Nest connects gateways before any init hook.
    for (const wrapper of [...modules.values()].flatMap(({ providers }) => [...providers.values()])) {
      const type = wrapper.metatype as Type | null;
      if (!type?.prototype || !Reflect.hasMetadata(GATEWAY, type)) continue;
      const listener = (gateway: object, server: object): void => {
        if (gateway === wrapper.instance) this.add(type, endpointOf(server));
      };
      const waiting = serverListenersOf(type.prototype as Gateway).add(listener);
      lifecycle.onClose(() => waiting.delete(listener));
    }
  }

  private add(type: Type, endpoint: object): void {
    const known = this.endpoints.get(endpoint);
    const types = (known ?? new Set()).add(type);
    this.endpoints.set(endpoint, types);
    const handler: ConnectionHandler = {
      admit: (client) => this.admit(client, [...types]),
      opened: (client, controls) => {
        this.tokens.opened(connectionOfClient(client), (error) => {
          client.user = undefined;
          if ([...types].every((one) => this.isGuardedWhole(one))) controls.close(error);
          else controls.demote(error);
        });
      },
    };
    if (!known && !installConnectionHandler(endpoint, handler)) this.unknownServers.add(endpoint);
  }

  /** By now Nest has connected every gateway. */
  async onModuleInit(): Promise<void> {
    await this.lifecycle.starting(() => {
      const problems = [...this.endpoints].flatMap(([endpoint, types]) =>
        this.problemsOf(endpoint, [...types]),
      );
      if (problems.length > 0) throw new SetupError(...problems);
    });
  }

  private problemsOf(endpoint: object, types: Type[]): string[] {
    const names = types.map(({ name }) => name).join(' and ');
    if (this.unknownServers.has(endpoint) && types.some((type) => this.isGuardedWhole(type)))
      return [
        `The connections of ${names} cannot be checked, because the adapter is neither socket.io nor ws. Put @OptionalAuth() on the class and the rules on each message, and broadcast only to clients that AuthService.verify has admitted`,
      ];
    return this.admitAlike(types)
      ? []
      : [
          `${names} share their sockets but admit different people, who would hear all their broadcasts. Give each a namespace or path of its own, or the same decorators`,
        ];
  }

  private admitAlike(types: Type[]): boolean {
    const [first, ...others] = types.map((type) => {
      if (!this.isGuardedWhole(type)) return 'anyone';
      const { roleGroups, scopeGroups, policies, maxLoginAge } = accessReader.of(type, CONNECTING);
      const sorted = (groups: string[][]): string[] => groups.map((group) => group.toSorted().join()).sort();
      return [sorted(roleGroups), sorted(scopeGroups), new Set(policies), maxLoginAge];
    });
    return others.every((other) => isDeepStrictEqual(first, other));
  }

  private async admit(client: SocketClient, types: Type[]): Promise<void> {
    await this.lifecycle.ready();
    // A gateway with a port of its own listens before the start fails.
    if (!this.admitAlike(types)) throw new AuthError('unavailable');
    const contexts = types.map((type) => {
      const context = new ExecutionContextHost([client], type, CONNECTING);
      context.setType('ws');
      return context;
    });
    const messages = types.flatMap(accessOfMessages);
    if (types.every((type) => this.isGuardedWhole(type))) await this.passAny(contexts);
    else if (contexts[0] && messages.some((access) => access.mode !== 'public' && this.isGuarded(access))) {
      // The token is verified now, so that it stays valid for the socket past its expiry. A bad one is reported at the
      // first guarded message.
      const { request, socket } = callOf(contexts[0]);
      await this.authenticator.authenticate(request, { socket }).catch(() => undefined);
    }
  }

  /** An API key may connect if a message of any one gateway names its scope. */
  private async passAny(contexts: ExecutionContext[]): Promise<void> {
    let failure: unknown;
    for (const context of contexts) {
      try {
        if (await this.guard.canActivate(context)) return;
      } catch (error) {
        failure ??= (error as Error).cause ?? error;
      }
    }
    if (!(failure instanceof AuthError)) logger.error(`A connection was refused: ${describe(failure)}`);
    throw failure;
  }

  private isGuardedWhole(type: Type): boolean {
    const own = accessReader.of(type, CONNECTING);
    return this.isGuarded(own) && [own, ...accessOfMessages(type)].every(({ mode }) => mode === 'required');
  }

  private isGuarded({ isAskedFor }: Access): boolean {
    return isAskedFor || this.settings.globalGuard !== false;
  }
}

function accessOfMessages(type: Type): Access[] {
  const prototype = type.prototype as Record<string, object>;
  return methodNamesOf(type)
    .map((name) => prototype[name] ?? {})
    .filter((handler) => Reflect.hasMetadata(GATEWAY_MESSAGE, handler))
    .map((handler) => accessReader.of(type, handler));
}
