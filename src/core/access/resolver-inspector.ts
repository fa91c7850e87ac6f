import { Injectable, type Type } from '@nestjs/common';
import { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { SetupError } from '../../platform/errors/setup-error.js';
import { methodNamesOf } from './access.js';
import { AccessSettings } from './access-settings.js';
import { accessReader, JwtAuthGuard } from './jwt-auth.guard.js';
import { PassportGuardsService } from './passport-guards.service.js';
import { globalGuardsOf, guardsOf, hasRequirements } from './rules.js';

// Metadata keys of @nestjs/graphql, spelled out so that it need not be installed.
const OPERATION = 'graphql:resolver_type';
const FIELD = 'graphql:resolve_property';
const REFERENCE = 'graphql:resolve_reference';
const GRAPHQL_OPTIONS = 'GqlModuleOptions';
export const RESOLVER_KEYS = [OPERATION, FIELD, REFERENCE];

interface Resolver {
  type: Type;
  name: string;
  /** Whether it resolves a field or a reference. Nest runs guards on those only when it is told to. */
  isNested: boolean;
  hasRequirements: boolean;
  /** Whether its own decorators, or its class's, ask for a token. */
  asksForToken: boolean;
  /** Whether they do, or a global guard does. */
  needsToken: boolean;
}

type Providers = Map<unknown, { instance: unknown }>;

/** Only its instance tells the class of a provider that a factory has made. */
function classesAmong(providers: Providers): Type[] {
  return [...providers.values()].flatMap(({ instance }) => {
    const type = (Object(instance) as { constructor?: Type }).constructor;
    return type?.prototype ? [type] : [];
  });
}

/** A driver of the host's own may extend a federation driver. */
function isFederationDriver(type: unknown): boolean {
  return (
    typeof type === 'function' &&
    (/Federation\w*Driver$/.test(type.name) || isFederationDriver(Object.getPrototypeOf(type)))
  );
}

function skipsGuards(providers: Providers): boolean {
  const options = providers.get(GRAPHQL_OPTIONS)?.instance as { fieldResolverEnhancers?: string[] };
  return !options.fieldResolverEnhancers?.includes('guards');
}

function hasRuleOnResolveType({ type, name }: Resolver): boolean {
  return (
    name === '__resolveType' &&
    accessReader.methodRules(type.prototype as object, name).some(({ mode, isGuarded }) => isGuarded && !mode)
  );
}

function unguardedAmong(resolvers: Resolver[], endpoints: Providers[]): Resolver[] {
  // Federation's `_entities` query has no guard, and leads to any reference and any field.
  const hasEntities = endpoints.flatMap(classesAmong).some(isFederationDriver);
  const hasOpenOperation = resolvers.some(({ isNested, needsToken }) => !isNested && !needsToken);
  return resolvers.filter(
    ({ isNested, name, needsToken, asksForToken, hasRequirements }) =>
      isNested &&
      name !== '__resolveType' &&
      needsToken &&
      (hasEntities || hasRequirements || (asksForToken && hasOpenOperation)),
  );
}

/** Finds the GraphQL resolvers that ask for a guard which Nest would not run. */
@Injectable()
export class ResolverInspector {
  constructor(
    private readonly modules: ModulesContainer,
    private readonly application: ApplicationConfig,
    private readonly passportGuards: PassportGuardsService,
    private readonly settings: AccessSettings,
  ) {}

  async assertEnforceable(): Promise<void> {
    const all: Providers[] = [...this.modules.values()].map(({ providers }) => providers);
    const endpoints = all.filter((providers) => providers.has(GRAPHQL_OPTIONS));
    if (endpoints.length === 0) return;
    const resolvers = await this.resolversOf([...new Set(all.flatMap(classesAmong))]);
    const skipping = endpoints.filter(skipsGuards);
    const problems = [
      ...resolvers
        .filter(hasRuleOnResolveType)
        .map(
          ({ type, name }) =>
            `${type.name}.${name} asks for a guard, but Nest runs none there. Move the decorator to the queries and fields that return the type`,
        ),
      ...(skipping.length > 0 ? unguardedAmong(resolvers, skipping) : []).map(
        ({ type, name }) =>
          `${type.name}.${name} would run without its guard. Add fieldResolverEnhancers: ['guards'] to GraphQLModule's options`,
      ),
    ];
    if (problems.length > 0) throw new SetupError(...problems);
  }

  private async resolversOf(types: Type[]): Promise<Resolver[]> {
    const globalGuards = globalGuardsOf(this.application);
    const hasGlobalGuard =
      this.settings.globalGuard !== false ||
      globalGuards.some((guard) => guard instanceof JwtAuthGuard) ||
      (await this.passportGuards.anyUsesOurStrategy(globalGuards));
    const resolvers: Resolver[] = [];
    for (const type of types)
      for (const name of methodNamesOf(type)) {
        const handler = Reflect.get(type.prototype as object, name) as object;
        const isNested = [FIELD, REFERENCE].some((key) => Reflect.getMetadata(key, handler));
        if (!isNested && !Reflect.hasMetadata(OPERATION, handler)) continue;
        const access = accessReader.ofMethod(type, name);
        const isRequired = access.mode === 'required';
        const asksForToken =
          isRequired &&
          (access.isAskedFor ||
            (await this.passportGuards.anyUsesOurStrategy([type, handler].flatMap(guardsOf))));
        const needsToken = asksForToken || (isRequired && hasGlobalGuard);
        resolvers.push({
          type,
          name,
          isNested,
          asksForToken,
          needsToken,
          hasRequirements: hasRequirements(access),
        });
      }
    return resolvers;
  }
}
