import { isDeepStrictEqual } from 'node:util';
import { Injectable, type Type } from '@nestjs/common';
import type { ValidationError } from 'class-validator';
import { type FieldError, invalidField, invalidFields } from '../../platform/errors/auth-error.js';
import { validator } from '../../platform/http/class-validator.cjs';
import { logger } from '../../platform/runtime/logger.js';
import { isRecord } from '../../platform/text/text.js';
import { DefaultProfile } from './default-profile.js';
import { profileProblem } from './fields.js';
import type { Profile } from './user.js';
import { UserSettings } from './user-settings.js';

interface Transformer {
  plainToInstance(type: Type<object>, plain: object): object;
}

/** Validates profiles against the host's class, or the default one. */
@Injectable()
export class ProfilesService {
  private readonly type: Type<object>;
  private transformer?: Promise<Transformer | undefined>;

  constructor(private readonly settings: UserSettings) {
    this.type = settings.profile ?? DefaultProfile;
  }

  /** Replaces the members that `changes` names; null or a blank removes one. What is stored and not named is not judged again. */
  async merge(stored: Profile, changes: Profile, prefix = 'profile.'): Promise<Profile> {
    // A DTO has each optional member that was not sent, as undefined.
    const named = Object.fromEntries(Object.entries(changes).filter(([, value]) => value !== undefined));
    const merged = withoutBlanks({ ...stored, ...named });
    refuse(
      (await this.problemsOf(merged)).filter(({ field }) => Object.hasOwn(named, field)),
      prefix,
    );
    return merged;
  }

  /** A host's class is enforced. Without one nothing is refused, since `profile` may be a field for the host's own hook. */
  async atRegistration(given: unknown): Promise<Profile> {
    if (!this.settings.profile) {
      const kept = await this.fitting(given);
      if (given !== undefined && !isDeepStrictEqual(kept, given))
        logger.log('A registration sent a profile of which only a valid name, picture and locale are kept');
      return kept;
    }
    if (!isRecord(given) && given !== undefined) throw invalidField('profile', 'must be an object');
    const profile = withoutBlanks(given ?? {});
    refuse(await this.problemsOf(profile), 'profile.');
    return profile;
  }

  /** Keeps the valid members and drops the rest, for callers that must not fail because of a profile. */
  async fitting(given: unknown): Promise<Profile> {
    const storable = Object.entries(withoutBlanks(isRecord(given) ? given : {})).filter(
      ([name, value]) => !profileProblem({ [name]: value }),
    );
    if (storable.length === 0) return {};
    const refused = new Set((await this.judge(Object.fromEntries(storable))).map(({ field }) => field));
    const kept = Object.fromEntries(storable.filter(([name]) => !refused.has(name)));
    return profileProblem(kept) ? {} : kept;
  }

  private problemsOf(profile: Profile): Promise<FieldError[]> {
    const problem = profileProblem(profile);
    if (problem) throw invalidField('profile', problem);
    return this.judge(profile);
  }

  private async judge(profile: Profile): Promise<FieldError[]> {
    // class-validator looks names up in plain objects, and takes the class from `constructor`.
    const inherited = Object.keys(profile).filter((name) => name in Object.prototype);
    const plain = Object.fromEntries(Object.entries(profile).filter(([name]) => !inherited.includes(name)));
    const errors = await validator.validate(await this.instanceOf(plain), {
      whitelist: true,
      forbidNonWhitelisted: true,
    });
    return [
      ...inherited.map((field) => ({ field, message: `property ${field} should not exist` })),
      ...errors.map((error) => ({ field: error.property, message: messagesOf(error).join('; ') })),
    ];
  }

  /** Nested classes need class-transformer, which a host that uses them has. Its output is judged, so it must not differ from what is stored. */
  private async instanceOf(plain: Profile): Promise<object> {
    const flat = Object.assign(new this.type(), plain);
    const nested = Object.entries(plain).filter(([, value]) => typeof value === 'object');
    if (!this.settings.profile || nested.length === 0) return flat;
    const transformer = await (this.transformer ??= loadTransformer());
    const instance = transformer?.plainToInstance(this.type, Object.fromEntries(nested)) ?? {};
    for (const [name, value] of nested) {
      const converted: unknown = Reflect.get(instance, name);
      if (converted !== undefined && isDeepStrictEqual(JSON.parse(JSON.stringify(converted)), value))
        Reflect.set(flat, name, converted);
    }
    return flat;
  }
}

/** The package is optional. The cast keeps the compiler from looking for it, and the `try` keeps a bundler from demanding it. */
async function loadTransformer(): Promise<Transformer | undefined> {
  try {
    // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-assertion
    return (await import('class-transformer' as string)) as Transformer;
  } catch {
    return undefined;
  }
}

function withoutBlanks(profile: Profile): Profile {
  return Object.fromEntries(
    Object.entries(profile).filter(([, value]) => value !== undefined && value !== null && value !== ''),
  );
}

function messagesOf({ constraints = {}, children = [] }: ValidationError): string[] {
  return [...Object.values(constraints), ...children.flatMap(messagesOf)];
}

function refuse(problems: FieldError[], prefix: string): void {
  if (problems.length > 0)
    throw invalidFields(problems.map(({ field, message }) => ({ field: prefix + field, message })));
}
