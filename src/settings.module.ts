import { ConfigurableModuleBuilder, type DynamicModule, Global, Module } from '@nestjs/common';
import { HooksService } from './core/hooks/hooks.service.js';
import { Settings } from './core/settings.js';
import { DatabaseOverride } from './platform/database/database-override.js';
import { Clock } from './platform/runtime/clock.js';
import { Lifecycle } from './platform/runtime/lifecycle.js';
import type { Purpose } from './production.js';
import { ProxyCheckService } from './proxy-check.service.js';
import { type AuthOptions, resolveSettings, SECTIONS } from './settings.js';

const { ConfigurableModuleClass, MODULE_OPTIONS_TOKEN } =
  new ConfigurableModuleBuilder<AuthOptions>().build();

const PURPOSE = Symbol('purpose');

// One object holds every section's values.
const sections = SECTIONS.map(({ token }) => ({
  provide: token,
  useExisting: Settings,
}));

const shared = [Clock, Lifecycle, HooksService];

/** This is separate from the dynamic module below, so that an app has one of each provider however often it imports that. */
@Global()
@Module({ providers: shared, exports: shared })
class RuntimeModule {}

@Global()
@Module({
  imports: [RuntimeModule],
  providers: [
    {
      provide: Settings,
      inject: [
        MODULE_OPTIONS_TOKEN,
        { token: DatabaseOverride, optional: true },
        { token: PURPOSE, optional: true },
      ],
      useFactory: (
        options: AuthOptions,
        override?: Pick<DatabaseOverride, keyof DatabaseOverride>,
        purpose?: Purpose,
      ) => resolveSettings({ ...options, ...override }, purpose),
    },
    ...sections,
    ProxyCheckService,
  ],
  exports: [Settings, ...sections],
})
export class SettingsModule extends ConfigurableModuleClass {}

export function withPurpose(settings: DynamicModule, purpose: Purpose): DynamicModule {
  return { ...settings, providers: [...(settings.providers ?? []), { provide: PURPOSE, useValue: purpose }] };
}
