import { Injectable, type Type } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { SetupError } from '../../platform/errors/setup-error.js';
import { endResponsesInterceptor } from '../connections/end-responses.js';
import { GATEWAY, GATEWAY_MESSAGE, isSubscription, methodNamesOf, nameHandler } from './access.js';
import { AccessSettings } from './access-settings.js';
import { BackstopGuard } from './backstop.guard.js';
import { accessReader, JwtAuthGuard } from './jwt-auth.guard.js';
import { PoliciesService } from './policies.service.js';
import { RESOLVER_KEYS } from './resolver-inspector.js';
import { countGuard, GUARDS, guardsOf, hasRequirements, hasRule, ownMethod } from './rules.js';
import { rememberHandshakes } from './transports.js';

// Metadata keys of Nest and its optional packages, spelled out so that none of those has to be installed.
const ROUTE = 'path';
const MESSAGE_PATTERN = 'microservices:pattern';
const ENTRY_POINTS = [ROUTE, GATEWAY_MESSAGE, MESSAGE_PATTERN, ...RESOLVER_KEYS];
const INTERCEPTORS = '__interceptors__';
export const SWAGGER_SECURITY = 'swagger/apiSecurity';

const NOT_A_ROUTE =
  'has @Roles, @Scopes or @Policy (or @RecentLogin), but guards run on routes alone; call AuthService.authorize';

function isEntryPoint(handler: object): boolean {
  return ENTRY_POINTS.some((key) => Reflect.hasMetadata(key, handler));
}

interface Member {
  type: Type;
  name: string;
  handler: object;
}

type NestModule = ModulesContainer extends Map<string, infer Value> ? Value : never;

function wrappersOf(module: NestModule): { metatype: unknown; instance: unknown }[] {
  return [...module.controllers.values(), ...module.providers.values()].filter(
    ({ metatype, inject }) => metatype?.prototype && !inject,
  );
}

function classesOf(module: NestModule): Type[] {
  return wrappersOf(module).map(({ metatype }) => metatype as Type);
}

function membersOf(type: Type): Member[] {
  const prototype = type.prototype as Record<string, object>;
  return methodNamesOf(type).map((name) => ({ type, name, handler: prototype[name] ?? {} }));
}

function needsBackstop({ type, name, handler }: Member): boolean {
  if (Reflect.hasMetadata(MESSAGE_PATTERN, handler)) return true;
  return (
    isEntryPoint(handler) &&
    countGuard(type, JwtAuthGuard) + countGuard(handler, JwtAuthGuard) === 0 &&
    accessReader.ofMethod(type, name).isAskedFor
  );
}

function addEndResponsesInterceptor(type: Type): void {
  if (!Reflect.hasMetadata(GATEWAY, type) && !membersOf(type).some(({ handler }) => isSubscription(handler)))
    return;
  const others = (Reflect.getMetadata(INTERCEPTORS, type) as unknown[] | undefined) ?? [];
  Reflect.defineMetadata(INTERCEPTORS, [...new Set([endResponsesInterceptor, ...others])], type);
}

/** Looks over the host's classes at the start, for rules that would not be enforced and routes that need a lock icon. */
@Injectable()
export class HostInspector {
  constructor(
    private readonly modules: ModulesContainer,
    private readonly settings: AccessSettings,
    private readonly policies: PoliciesService,
  ) {
    // This runs in the constructor, because a host builds its Swagger document and connects gateways before any init
    // hook.
    for (const member of this.members()) this.showLock(member);
    this.addBackstops();
    for (const type of this.classes()) addEndResponsesInterceptor(type);
  }

  assertEnforceable(): void {
    this.nameReplacedHandlers();
    const members = this.members();
    const unreachable = this.classes().filter(
      (type) =>
        hasRule(type) &&
        accessReader.classRules(type).some(hasRequirements) &&
        !members.some((member) => member.type === type && isEntryPoint(member.handler)),
    );
    const problems = [
      ...members.flatMap((member) => this.problemsOf(member)),
      ...unreachable.map(({ name }) => `${name} ${NOT_A_ROUTE}`),
    ];
    if (problems.length > 0) throw new SetupError(...new Set(problems));
  }

  private problemsOf({ type, name, handler }: Member): string[] {
    // Most are plain methods of plain providers, and working out their rules would slow the start.
    if (
      !isEntryPoint(handler) &&
      ![type, handler].some((target) => hasRule(target)) &&
      !hasRule(type.prototype as object, name)
    )
      return [];
    const access = accessReader.ofMethod(type, name);
    const [own] = accessReader.methodRules(type.prototype as object, name);
    const problems = access.policies
      .filter(([policy]) => !this.policies.has(policy))
      .map(([policy]) => `${type.name} uses @Policy('${policy}'), which is not among AuthModule's policies`);
    if (own?.decorated && hasRequirements(own) && ![handler, own.decorated].some(isEntryPoint))
      problems.push(`${type.name}.${name} ${NOT_A_ROUTE}`);
    return problems;
  }

  private showLock({ type, name, handler }: Member): void {
    if (
      !Reflect.hasMetadata(ROUTE, handler) ||
      [type, handler].some((target) => Reflect.hasMetadata(SWAGGER_SECURITY, target))
    )
      return;
    const { mode, isAskedFor } = accessReader.ofMethod(type, name);
    if ((isAskedFor || this.settings.globalGuard !== false) && mode !== 'public')
      Reflect.defineMetadata(
        SWAGGER_SECURITY,
        [{ bearer: [] }, ...(mode === 'optional' ? [{}] : [])],
        handler,
      );
  }

  /** Adds `BackstopGuard` to the classes that global guards may miss, and to those that have lost a guard. */
  private addBackstops(): void {
    const modules = [...this.modules.values()];
    const backstop = modules
      .find((module) => module.hasProvider(HostInspector))
      ?.providers.get(BackstopGuard);
    for (const module of modules) {
      for (const type of classesOf(module)) {
        const isGateway = Reflect.hasMetadata(GATEWAY, type);
        if (isGateway) rememberHandshakes(type.prototype as object);
        if (!backstop || !(isGateway || membersOf(type).some(needsBackstop))) continue;
        // The metadata names the guard's class and not this app's instance, because another app in the process may share
        // the controller.
        Reflect.defineMetadata(GUARDS, [...new Set([BackstopGuard, ...guardsOf(type)])], type);
        module.injectables.set(BackstopGuard, backstop);
      }
    }
  }

  private nameReplacedHandlers(): void {
    for (const wrapper of [...this.modules.values()].flatMap(wrappersOf)) {
      const instance = Object(wrapper.instance) as object;
      for (const name of methodNamesOf(wrapper.metatype as Type)) {
        const replacement = ownMethod(instance, name);
        if (replacement) nameHandler(replacement, name);
      }
    }
  }

  private classes(): Type[] {
    return [...new Set([...this.modules.values()].flatMap(classesOf))];
  }

  private members(): Member[] {
    return this.classes().flatMap(membersOf);
  }
}
