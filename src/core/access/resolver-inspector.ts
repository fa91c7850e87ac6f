import { Injectable, type Type } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { type Access, methodNamesOf } from './access.js';
import { AccessSettings } from './access-settings.js';
import { accessReader } from './jwt-auth.guard.js';
import { hasRequirements } from './rules.js';

// Metadata keys of @nestjs/graphql, spelled out so that it need not be installed.
const OPERATION = 'graphql:resolver_type';
const FIELD = 'graphql:resolve_property';
const REFERENCE = 'graphql:resolve_reference';
const GRAPHQL_OPTIONS = 'GqlModuleOptions';
export const RESOLVER_KEYS = [OPERATION, FIELD, REFERENCE];

interface GraphqlOptions {
  driver?: Type;
  fieldResolverEnhancers?: string[];
}

interface Resolver {
  type: Type;
  name: string;
  /** Whether it resolves a field or a reference. Nest runs guards on those only when it is told to. */
  isNested: boolean;
  access: Access;
}

/** A driver of the host's own may extend a federation driver. */
function isFederation(driver: object | null | undefined): boolean {
  if (typeof driver !== 'function') return false;
  return driver.name.includes('Federation') || isFederation(Object.getPrototypeOf(driver) as object | null);
}

function resolversOf(type: Type): Resolver[] {
  return methodNamesOf(type).flatMap((name) => {
    const handler = Reflect.get(type.prototype as object, name) as object;
    const isNested = [FIELD, REFERENCE].some((key) => Reflect.getMetadata(key, handler));
    if (!isNested && !Reflect.hasMetadata(OPERATION, handler)) return [];
    return { type, name, isNested, access: accessReader.ofMethod(type, name) };
  });
}

/** Finds the GraphQL resolvers that ask for a guard which Nest would not run. */
@Injectable()
export class ResolverInspector {
  constructor(
    private readonly modules: ModulesContainer,
    private readonly settings: AccessSettings,
  ) {}

  problems(): string[] {
    const providers = [...this.modules.values()].flatMap(({ providers }) => [...providers.values()]);
    const endpoints = providers
      .filter(({ token }) => token === GRAPHQL_OPTIONS)
      .map(({ instance }) => instance as GraphqlOptions);
    if (endpoints.length === 0) return [];
    // Only its instance tells the class of a provider that a factory has made.
    const types = new Set(
      providers.map(({ instance }) => (Object(instance) as Partial<object>).constructor as Type | undefined),
    );
    const resolvers = [...types].flatMap((type) => (type?.prototype ? resolversOf(type) : []));
    const skipping = endpoints.filter(
      ({ fieldResolverEnhancers }) => !fieldResolverEnhancers?.includes('guards'),
    );
    return [
      ...resolvers
        .filter(hasRuleOnResolveType)
        .map(
          ({ type, name }) =>
            `${type.name}.${name} asks for a guard, but Nest runs none there. Move the decorator to the queries and fields that return the type`,
        ),
      ...(skipping.length > 0 ? this.unguarded(resolvers, skipping) : []).map(
        ({ type, name }) =>
          `${type.name}.${name} would run without its guard. Add fieldResolverEnhancers: ['guards'] to GraphQLModule's options`,
      ),
    ];
  }

  private unguarded(resolvers: Resolver[], endpoints: GraphqlOptions[]): Resolver[] {
    // Federation's `_entities` query has no guard, and leads to any reference and any field.
    const hasEntities = endpoints.some(({ driver }) => isFederation(driver));
    const hasOpenOperation = resolvers.some(({ isNested, access }) => !isNested && !this.needsToken(access));
    return resolvers.filter(
      ({ isNested, name, access }) =>
        isNested &&
        name !== '__resolveType' &&
        this.needsToken(access) &&
        (hasEntities || hasRequirements(access) || (access.isAskedFor && hasOpenOperation)),
    );
  }

  private needsToken({ mode, isAskedFor }: Access): boolean {
    return mode === 'required' && (isAskedFor || this.settings.globalGuard !== false);
  }
}

function hasRuleOnResolveType({ type, name }: Resolver): boolean {
  return (
    name === '__resolveType' &&
    accessReader.methodRules(type.prototype as object, name).some(({ mode, isGuarded }) => isGuarded && !mode)
  );
}
