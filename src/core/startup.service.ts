import { Injectable, type OnModuleInit, Optional } from '@nestjs/common';
import { Sweeper } from '../platform/database/sweeper.js';
import { Synchronizer } from '../platform/database/synchronizer.js';
import { Lifecycle } from '../platform/runtime/lifecycle.js';
import { HostInspector } from './access/host-inspector.js';
import { PoliciesService } from './access/policies.service.js';
import { ResolverInspector } from './access/resolver-inspector.js';
import { HooksService } from './hooks/hooks.service.js';
import { KeyRing } from './keys/key-ring.js';
import { OutboxService } from './mail/outbox.service.js';

/** Runs the core's start-up steps in order, before those of the features. `forVerification` has only the first four. */
@Injectable()
export class StartupService implements OnModuleInit {
  constructor(
    private readonly lifecycle: Lifecycle,
    private readonly inspector: HostInspector,
    private readonly resolvers: ResolverInspector,
    private readonly hooks: HooksService,
    private readonly policies: PoliciesService,
    @Optional() private readonly keyRing?: KeyRing,
    @Optional() private readonly synchronizer?: Synchronizer,
    @Optional() private readonly outbox?: OutboxService,
    @Optional() private readonly sweeper?: Sweeper,
  ) {
    lifecycle.onStart(() => this.start(), { isFirst: true });
  }

  onModuleInit(): Promise<void> {
    return this.lifecycle.ready();
  }

  private async start(): Promise<void> {
    this.inspector.assertEnforceable();
    await this.resolvers.assertEnforceable();
    await this.hooks.loadEvents();
    await this.policies.load();
    await this.keyRing?.start();
    await this.synchronizer?.start();
    await this.outbox?.start();
    this.sweeper?.start();
  }
}
