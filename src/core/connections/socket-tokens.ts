import type { EventEmitter } from 'node:events';
import { Injectable } from '@nestjs/common';
import type { Identity } from '../tokens/identity.js';
import { TokenVerifier } from '../tokens/token-verifier.js';
import { SessionWatch, type OnEnd } from './session-watch.js';

/** One connection of socket.io, ws or graphql-ws. */
export interface Line {
  /** The same object for as long as the connection lasts. */
  key: object;
  /** What says when it closes, and by which event. Undefined unless it is open. */
  whileOpen(): [EventEmitter, string] | undefined;
}

interface Held {
  token?: string;
  identity?: Identity;
  /** Set while the identity is watched. */
  release?: () => void;
  onEnd?: OnEnd;
}

/** Keeps a socket's token good past its expiry, for as long as its session lasts. */
@Injectable()
export class SocketTokens {
  private readonly held = new WeakMap<object, Held>();

  constructor(
    private readonly verifier: TokenVerifier,
    private readonly sessions: SessionWatch,
  ) {}

  async verify(token: string, line: Line): Promise<Identity> {
    const held = this.of(line);
    const current = (): Identity | undefined =>
      held.token === token && held.release ? held.identity : undefined;
    const known = current();
    if (known) await this.sessions.confirm(known.principal);
    const identity = current() ?? (await this.verifier.verify(token));
    if (!current()) {
      Object.assign(held, { token, identity });
      this.watch(line);
    }
    return identity;
  }

  /** For a connection that has just opened, which may have been verified a moment before. */
  opened(line: Line, onEnd: OnEnd): void {
    this.of(line).onEnd = onEnd;
    this.watch(line);
  }

  private watch(line: Line): void {
    const held = this.of(line);
    held.release?.();
    const closing = line.whileOpen();
    if (!held.identity || !closing) return;
    const [emitter, event] = closing;
    const release = (): void => {
      stop();
      emitter.off(event, release);
      held.release = undefined;
    };
    const stop = this.sessions.watch(held.identity.principal, (error) => {
      release();
      held.onEnd?.(error);
    });
    emitter.once(event, (held.release = release));
  }

  private of({ key }: Line): Held {
    let held = this.held.get(key);
    if (!held) this.held.set(key, (held = {}));
    return held;
  }
}
