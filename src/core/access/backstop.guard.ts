import { type CanActivate, type ExecutionContext, Injectable, Optional } from '@nestjs/common';
import { AccessSettings } from './access-settings.js';
import { IdentifyingGuard } from './identifying.guard.js';
import { accessReader, JwtAuthGuard } from './jwt-auth.guard.js';
import { countGuard, NeedsNoCaller } from './rules.js';

/**
 * Calls our guards where Nest would not: on a handler that lost its guard to a wrapper or an override, on Nest 11's
 * gateways, and in a microservice without `inheritAppConfig`.
 */
@Injectable()
@NeedsNoCaller()
export class BackstopGuard implements CanActivate {
  // A class keeps this guard, and a host's unit test may then build the class without our module.
  constructor(
    @Optional() private readonly guard?: JwtAuthGuard,
    @Optional() private readonly identifier?: IdentifyingGuard,
    @Optional() private readonly settings?: AccessSettings,
  ) {}

  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    if (!this.guard) return true;
    return context.getType() === 'http'
      ? runIfLost(this.guard, context)
      : this.inPlaceOfGlobalGuards(this.guard, context);
  }

  private async inPlaceOfGlobalGuards(guard: JwtAuthGuard, context: ExecutionContext): Promise<boolean> {
    await this.identifier?.canActivate(context);
    return this.settings?.globalGuard === false ? runIfLost(guard, context) : guard.canActivate(context);
  }
}

function runIfLost(guard: JwtAuthGuard, context: ExecutionContext): boolean | Promise<boolean> {
  const [type, handler] = [context.getClass(), context.getHandler()];
  const runsAnyway = countGuard(type, JwtAuthGuard) + countGuard(handler, JwtAuthGuard) > 0;
  return !accessReader.of(type, handler).isAskedFor || runsAnyway || guard.canActivate(context);
}
