import { Global, Module } from '@nestjs/common';
import { HttpModule } from '../../platform/http/http.module.js';
import { SessionWatcher } from '../connections/session-watcher.js';
import { SocketTokensService } from '../connections/socket-tokens.service.js';
import { TokensModule } from '../tokens/tokens.module.js';
import { Authenticator } from './authenticator.js';
import { BackstopGuard } from './backstop.guard.js';
import { GatewaysService } from './gateways.service.js';
import { HostInspector } from './host-inspector.js';
import { IdentifyingGuard } from './identifying.guard.js';
import { JwtStrategy } from './jwt.strategy.js';
import { JwtAuthGuard } from './jwt-auth.guard.js';
import { PassportAliasService } from './passport-alias.service.js';
import { PassportGuardsService } from './passport-guards.service.js';
import { PoliciesService } from './policies.service.js';
import { RequestUserService } from './request-principal.js';
import { ResolverInspector } from './resolver-inspector.js';

/** Nest creates a guard again in each module that names it, so the guard's dependencies are exported too. */
@Global()
@Module({
  imports: [HttpModule, TokensModule],
  providers: [
    Authenticator,
    PoliciesService,
    JwtAuthGuard,
    JwtStrategy,
    PassportAliasService,
    PassportGuardsService,
    RequestUserService,
    IdentifyingGuard,
    BackstopGuard,
    HostInspector,
    ResolverInspector,
    SessionWatcher,
    SocketTokensService,
    GatewaysService,
  ],
  exports: [
    HttpModule,
    TokensModule,
    Authenticator,
    PoliciesService,
    RequestUserService,
    JwtAuthGuard,
    BackstopGuard,
    IdentifyingGuard,
    HostInspector,
    ResolverInspector,
    SessionWatcher,
  ],
})
export class AccessModule {}
