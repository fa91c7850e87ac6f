import {
  type CanActivate,
  type ConfigurableModuleAsyncOptions,
  type DynamicModule,
  Module,
  type Provider,
} from '@nestjs/common';
import { APP_GUARD, ModulesContainer } from '@nestjs/core';
import { AccessModule } from './core/access/access.module.js';
import { BackstopGuard } from './core/access/backstop.guard.js';
import { JwtAuthGuard } from './core/access/jwt-auth.guard.js';
import { AuthService } from './core/auth.service.js';
import { CoreModule } from './core/core.module.js';
import { modulePathOf } from './core/routing/host-routes.js';
import { Settings, type VerificationOptions } from './core/settings.js';
import { StartupService } from './core/startup.service.js';
import { AccountModule } from './features/account/account.module.js';
import { AdminModule } from './features/admin/admin.module.js';
import { ApiKeysModule } from './features/api-keys/api-keys.module.js';
import { DiscoveryModule } from './features/discovery/discovery.module.js';
import { EmailCodesModule } from './features/email-codes/email-codes.module.js';
import { ForwardAuthModule } from './features/forward-auth/forward-auth.module.js';
import { MetricsModule } from './features/metrics/metrics.module.js';
import { PageModule } from './features/page/page.module.js';
import { PasskeysModule } from './features/passkeys/passkeys.module.js';
import { PasswordModule } from './features/password/password.module.js';
import { RecoveryModule } from './features/recovery/recovery.module.js';
import { RevocationFeedModule } from './features/revocation-feed/revocation-feed.module.js';
import { SessionRoutesModule } from './features/sessions/session-routes.module.js';
import { SocialModule } from './features/social/social.module.js';
import { TotpModule } from './features/totp/totp.module.js';
import { WebhooksModule } from './features/webhooks/webhooks.module.js';
import { SetupError } from './platform/errors/setup-error.js';
import { Lifecycle } from './platform/runtime/lifecycle.js';
import { logger } from './platform/runtime/logger.js';
import type { AuthOptions } from './settings.js';
import { SettingsModule, withPurpose } from './settings.module.js';
import { IMPORTED_BY, SingleConfigurationCheck } from './single-configuration.js';

/** The options of `AuthModule.forRootAsync`: `useFactory`, `useClass` or `useExisting`, with `imports` and `inject`. */
export type AuthAsyncOptions = ConfigurableModuleAsyncOptions<AuthOptions>;

export const FEATURES = [
  AccountModule,
  PasswordModule,
  SessionRoutesModule,
  ForwardAuthModule,
  RecoveryModule,
  TotpModule,
  PasskeysModule,
  EmailCodesModule,
  SocialModule,
  AdminModule,
  ApiKeysModule,
  DiscoveryModule,
  RevocationFeedModule,
  PageModule,
  WebhooksModule,
  MetricsModule,
];

const globalGuard: Provider = {
  provide: APP_GUARD,
  inject: [Settings, JwtAuthGuard, BackstopGuard],
  useFactory: (settings: Settings, guard: JwtAuthGuard, backstop: BackstopGuard): CanActivate =>
    settings.globalGuard === false ? backstop : guard,
};

const ignoredRouterPath: Provider = {
  provide: Symbol('ignored router path'),
  inject: [ModulesContainer, Lifecycle],
  useFactory(modules: ModulesContainer, lifecycle: Lifecycle) {
    lifecycle.onStart(() => {
      const path = modulePathOf(AuthModule, modules)?.replace(/^\/+/, '');
      if (path)
        logger.warn(
          `RouterModule does not move AuthModule's routes. To serve them below /${path}, pass routePrefix: '${path}' instead`,
        );
    });
  },
};

@Module({ providers: [StartupService, SingleConfigurationCheck] })
class StartupModule {}

/** JWT authentication for your app. Import it once, in the root module, by one of the three static methods. */
@Module({ imports: [StartupModule], providers: [AuthService, globalGuard], exports: [AuthService] })
export class AuthModule {
  /** Adds registration, login and the other routes, and guards every route that is not `@Public()`. */
  static forRoot(options: AuthOptions = {}): DynamicModule {
    return issuingModule(SettingsModule.register(options));
  }

  /** Like `forRoot`, with options that come from other providers, such as `ConfigService`. */
  static forRootAsync(options: AuthAsyncOptions): DynamicModule {
    return issuingModule(SettingsModule.registerAsync(options));
  }

  /** Guards routes with other services' tokens. It has no database and no routes, and sees revocations only through a `revocationKey`. */
  static forVerification(options: VerificationOptions): DynamicModule {
    if (!(options as Partial<VerificationOptions>).trustedIssuers?.length)
      throw new SetupError('forVerification needs at least one entry in trustedIssuers');
    return {
      module: AuthModule,
      global: true,
      imports: [SettingsModule.register(options), AccessModule],
      providers: [{ provide: IMPORTED_BY, useValue: 'forVerification' }],
    };
  }
}

function issuingModule(settings: DynamicModule): DynamicModule {
  return {
    module: AuthModule,
    global: true,
    imports: [withPurpose(settings, 'server'), CoreModule, ...FEATURES],
    providers: [ignoredRouterPath, { provide: IMPORTED_BY, useValue: 'forRoot' }],
  };
}
