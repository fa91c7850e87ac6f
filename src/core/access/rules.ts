import { SetMetadata, type Type } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';

/** A policy's name, and the further arguments that it gets. */
export type PolicyCall = [name: string, ...args: unknown[]];

/** What the decorators on one class or method say. */
export interface AccessRule {
  mode?: 'public' | 'optional';
  /** The caller needs at least one role from each group. */
  roleGroups: string[][];
  /** An API key needs at least one scope from each group. */
  scopeGroups: string[][];
  /** The handler checks an API key's scopes, so the guard does not. */
  checksScopesItself?: boolean;
  refusesKeys?: boolean;
  refusesImpersonation?: boolean;
  policies: PolicyCall[];
  /** How long ago the caller may have signed in, in milliseconds. */
  maxLoginAge?: number;
  allowsQueryToken?: boolean;
  /** Turns other issuers' principals away. */
  needsLocalUser?: boolean;
  /** Asks for the guard, as `@UseGuards(JwtAuthGuard)` does. */
  isGuarded?: boolean;
  /** The function that the decorator was given, which a later one may have replaced. */
  decorated?: object;
}

export type Requirements = Pick<
  AccessRule,
  | 'roleGroups'
  | 'scopeGroups'
  | 'policies'
  | 'maxLoginAge'
  | 'needsLocalUser'
  | 'refusesKeys'
  | 'refusesImpersonation'
>;

const RULE = 'latchkey:access';
const NO_RULE: AccessRule = { roleGroups: [], scopeGroups: [], policies: [] };

export const GUARDS = '__guards__';

// A mixin that copies methods leaves no other trace of where they came from.
const decoratedPrototypes = new Set<object>();
let homes: Map<object, Home[]> | undefined;

type Home = [prototype: object, name: string];

function noteDecorated(prototype: object): void {
  decoratedPrototypes.add(prototype);
  homes = undefined;
}

export function hasRequirements(rule: Requirements): boolean {
  return (
    [rule.roleGroups, rule.scopeGroups, rule.policies].some(({ length }) => length > 0) ||
    rule.maxLoginAge !== undefined ||
    rule.needsLocalUser === true
  );
}

export function allRequirements(rules: Partial<Requirements>[]): Requirements {
  const loginAges = rules.flatMap(({ maxLoginAge }) => maxLoginAge ?? []);
  return {
    maxLoginAge: loginAges.length > 0 ? Math.min(...loginAges) : undefined,
    roleGroups: [...new Set(rules.flatMap(({ roleGroups = [] }) => roleGroups))],
    scopeGroups: [...new Set(rules.flatMap(({ scopeGroups = [] }) => scopeGroups))],
    refusesKeys: rules.some(({ refusesKeys }) => refusesKeys),
    refusesImpersonation: rules.some(({ refusesImpersonation }) => refusesImpersonation),
    policies: [...new Set(rules.flatMap(({ policies = [] }) => policies))],
    needsLocalUser: rules.some(({ needsLocalUser }) => needsLocalUser),
  };
}

export function merge(earlier: AccessRule, later: Partial<AccessRule>): AccessRule {
  return { ...earlier, ...later, ...allRequirements([earlier, later]) };
}

/** The rule of a class, a function, or a prototype's member, without what it inherits. */
export function ownRule(target: object, name?: string | symbol): AccessRule {
  return (Reflect.getOwnMetadata(RULE, target, name as string) as AccessRule | undefined) ?? NO_RULE;
}

/** Whether the target has a rule, of its own or by inheritance. */
export function hasRule(target: object, name?: string): boolean {
  return Reflect.hasMetadata(RULE, target, name as string);
}

export function addClassRule(type: Type, addition: Partial<AccessRule>): void {
  Reflect.defineMetadata(RULE, merge(ownRule(type), addition), type);
  noteDecorated(type.prototype as object);
}

/** Stores the rule under the method's name too, because a decorator that wraps the method drops the function's metadata. */
export function addMethodRule(
  prototype: object,
  name: string | symbol,
  decorated: object,
  addition: Partial<AccessRule>,
): void {
  Reflect.defineMetadata(RULE, merge(ownRule(decorated), addition), decorated);
  Reflect.defineMetadata(RULE, merge(ownRule(prototype, name), { ...addition, decorated }), prototype, name);
  noteDecorated(prototype);
}

export function ownMethod(prototype: object, name: string): object | undefined {
  const value: unknown = Object.getOwnPropertyDescriptor(prototype, name)?.value;
  return typeof value === 'function' ? value : undefined;
}

/** Finds the decorated classes that have this very function, as the source of a mixin does. */
export function homesOf(method: object): Home[] {
  if (!homes) {
    homes = new Map();
    for (const prototype of decoratedPrototypes)
      for (const name of Object.getOwnPropertyNames(prototype)) {
        const own = ownMethod(prototype, name);
        if (own) homes.set(own, [...(homes.get(own) ?? []), [prototype, name]]);
      }
  }
  return homes.get(method) ?? [];
}

export function guardsOf(target: object): unknown[] {
  return (Reflect.getMetadata(GUARDS, target) as unknown[] | undefined) ?? [];
}

export function globalGuardsOf(application: ApplicationConfig): unknown[] {
  return [
    ...application.getGlobalGuards(),
    ...application.getGlobalRequestGuards().map(({ metatype }) => metatype),
  ];
}

/** `@UseGuards` takes classes and instances alike. */
export function instanceOrPrototype(guard: unknown): object {
  return Object(typeof guard === 'function' ? guard.prototype : guard) as object;
}

const NEEDS_NO_CALLER = 'latchkey:needs-no-caller';

/** Marks a guard of ours for which `IdentifyingGuard` need not read a token. */
export function NeedsNoCaller(): ClassDecorator {
  return SetMetadata(NEEDS_NO_CALLER, true);
}

export function needsNoCaller(guard: unknown): boolean {
  return Reflect.hasMetadata(NEEDS_NO_CALLER, instanceOrPrototype(guard).constructor);
}

/** Whether what `@UseGuards` was given is the guard, a subclass of it, or an instance. */
export function isGuard(used: unknown, guard: Type): boolean {
  return used === guard || instanceOrPrototype(used) instanceof guard;
}

export function countGuard(target: object, guard: Type): number {
  return guardsOf(target).filter((used) => isGuard(used, guard)).length;
}
