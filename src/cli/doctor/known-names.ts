import type { Type } from '@nestjs/common';
import { FEATURES } from '../../auth.module.js';
import { routesOf } from '../../core/routing/route-info.js';
import { assertKnownRoutes } from '../../core/routing/route-table.js';
import type { Settings } from '../../core/settings.js';
import { assertKnownNotices } from '../../core/sign-in/security-notices.service.js';

/** Checks the routes and notices that the settings name. It reads the modules' metadata, since building them would migrate. */
export function assertKnownNames(settings: Settings): void {
  assertKnownRoutes(settings.disabledRoutes, declaredAs('controllers').flatMap(routesOf));
  assertKnownNotices(settings, declaredAs('providers').filter(isSignInMethod));
}

function declaredAs(key: 'controllers' | 'providers'): Type[] {
  return FEATURES.flatMap((module) => (Reflect.getMetadata(key, module) as Type[] | undefined) ?? []);
}

function isSignInMethod(provider: Type): provider is Type & { kind: string } {
  return 'kind' in provider;
}
