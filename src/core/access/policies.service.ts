import { Injectable, type Type } from '@nestjs/common';
import { AuthError } from '../../platform/errors/auth-error.js';
import { HooksService } from '../hooks/hooks.service.js';
import type { Principal } from '../tokens/principal.js';
import { AccessSettings } from './access-settings.js';
import type { PolicyHandler } from './policy-handler.js';
import type { PolicyCall } from './rules.js';

@Injectable()
export class PoliciesService {
  private readonly handlers = new Map<string, PolicyHandler>();

  constructor(
    private readonly settings: AccessSettings,
    private readonly hooks: HooksService,
  ) {}

  async load(): Promise<void> {
    for (const [name, definition] of Object.entries(this.settings.policies ?? {})) {
      const isClass = /^class\b/.test(Function.prototype.toString.call(definition));
      const handler = isClass
        ? await this.hooks.resolve(definition as Type<PolicyHandler>)
        : { allows: definition as PolicyHandler['allows'] };
      if (handler) this.handlers.set(name, handler);
    }
  }

  has(name: string): boolean {
    return Object.hasOwn(this.settings.policies ?? {}, name);
  }

  async allows(principal: Principal, [name, ...args]: PolicyCall, resource: unknown): Promise<boolean> {
    const handler = this.handlers.get(name);
    if (!handler) throw new Error(`There is no policy named "${name}"`);
    // Only `true` counts, so a policy that returns a row or a string by mistake lets nobody in.
    const verdict: unknown = await handler.allows(principal, resource, ...args);
    return verdict === true;
  }

  async enforce(principal: Principal, policies: PolicyCall[], resource: unknown): Promise<void> {
    for (const policy of policies) {
      if (!(await this.allows(principal, policy, resource)))
        throw new AuthError('forbidden', { reason: `the policy "${policy[0]}" refused` });
    }
  }
}

export function requireRoles({ roles }: Pick<Principal, 'roles'>, roleGroups: string[][]): void {
  for (const group of roleGroups) {
    if (!group.some((role) => roles.includes(role))) {
      throw new AuthError('forbidden', { reason: `the role ${group.join(' or ')} is needed` });
    }
  }
}
