import { Injectable } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import passport from 'passport';
import { AccessSettings } from './access-settings.js';
import { JWT_STRATEGY } from './jwt.strategy.js';
import { instanceOrPrototype } from './rules.js';

interface PassportGuard {
  options?: object;
  canActivate(): Promise<unknown>;
}

const PROBE = Symbol('probe');
let isListening = false;

function listenForProbes(): void {
  if (isListening) return;
  isListening = true;
  const authenticate = passport.authenticate.bind(passport) as (...args: unknown[]) => unknown;
  Object.assign(passport, {
    authenticate(...args: [names: unknown, options?: { [PROBE]?: (names: unknown) => void }]) {
      const report = args[1]?.[PROBE];
      if (!report) return authenticate(...args);
      return () => {
        report(args[0]);
      };
    },
  });
}

/** Returns the prototype that `AuthGuard()` has made, and not that of a host's subclass. */
function mixinOf(guard: object | null): PassportGuard | undefined {
  if (!guard || !('handleRequest' in guard)) return undefined;
  return mixinOf(Object.getPrototypeOf(guard) as object | null) ?? (guard as unknown as PassportGuard);
}

/** `AuthGuard(names)` keeps its names in a closure. So its own code is run, with no request, until it hands them to Passport. */
function strategiesOf(mixin: PassportGuard, options: object): Promise<unknown> {
  listenForProbes();
  return new Promise((resolve) => {
    const none = (): undefined => undefined;
    const standIn = {
      options,
      getAuthenticateOptions: () => ({ [PROBE]: resolve }),
      getRequest: none,
      getResponse: none,
    };
    Promise.resolve()
      .then(() => mixin.canActivate.call(standIn))
      .then(resolve, resolve);
  });
}

/** Tells the host's Passport guards that check our tokens from those that check something else. */
@Injectable()
export class PassportGuardsService {
  constructor(
    private readonly modules: ModulesContainer,
    private readonly settings: AccessSettings,
  ) {}

  /** Takes guards as `@UseGuards` does. */
  async anyUsesOurStrategy(guards: unknown[]): Promise<boolean> {
    const ours: unknown[] = [JWT_STRATEGY, this.settings.passportStrategy ?? JWT_STRATEGY];
    for (const guard of guards) {
      const mixin = mixinOf(instanceOrPrototype(guard));
      const names = mixin && (await strategiesOf(mixin, this.optionsOf(guard)));
      if ([names].flat().some((name) => ours.includes(name))) return true;
    }
    return false;
  }

  /** `AuthGuard()` with no name takes it from the options that its instance was given. */
  private optionsOf(guard: unknown): object {
    const made = [...this.modules.values()].map(
      ({ injectables }) => injectables.get(guard as string)?.instance,
    );
    return (Object(made.find(Boolean) ?? guard) as Partial<PassportGuard>).options ?? {};
  }
}
