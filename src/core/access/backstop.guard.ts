import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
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
  constructor(
    private readonly guard: JwtAuthGuard,
    private readonly identifier: IdentifyingGuard,
    private readonly settings: AccessSettings,
  ) {}

  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    return context.getType() === 'http' ? this.ifLost(context) : this.inPlaceOfGlobalGuards(context);
  }

  private async inPlaceOfGlobalGuards(context: ExecutionContext): Promise<boolean> {
    await this.identifier.canActivate(context);
    return this.settings.globalGuard === false ? this.ifLost(context) : this.guard.canActivate(context);
  }

  private ifLost(context: ExecutionContext): boolean | Promise<boolean> {
    const [type, handler] = [context.getClass(), context.getHandler()];
    const runsAnyway = countGuard(type, JwtAuthGuard) + countGuard(handler, JwtAuthGuard) > 0;
    return !accessReader.of(type, handler).isAskedFor || runsAnyway || this.guard.canActivate(context);
  }
}
