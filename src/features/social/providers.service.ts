import { Inject, Injectable } from '@nestjs/common';
import { JwtService } from '@nestjs/jwt';
import { JWT_SERVICE } from '../../core/tokens/jwt-service.provider.js';
import type { Claims } from '../../core/tokens/principal.js';
import { emailProblem, normalizeName } from '../../core/users/fields.js';
import { lookalikeProblem } from '../../core/users/lookalikes.js';
import { ProfilesService } from '../../core/users/profiles.service.js';
import type { Profile } from '../../core/users/user.js';
import { AuthError } from '../../platform/errors/auth-error.js';
import { describe } from '../../platform/errors/describe.js';
import { plainTextProblem } from '../../platform/http/validators.js';
import { Clock } from '../../platform/runtime/clock.js';
import {
  ISSUERS,
  microsoftIssuer,
  type Provider,
  type ProviderAccount,
  type ProviderProfile,
  refusedByProvider,
  type SingleUse,
} from './provider.js';
import { SOCIAL_PRESETS, SocialSettings } from './social-settings.js';

/** A provider's profile, checked and fit to store. */
export interface SocialAccount extends ProviderAccount {
  emailVerified: boolean;
  name?: string;
  profile?: Profile;
  authenticatedAt?: number;
  singleUse?: SingleUse;
}

/** The configured providers. Their code is loaded, and their metadata fetched, at first use. */
@Injectable()
export class ProvidersService {
  private readonly loaded = new Map<string, Promise<Provider>>();

  constructor(
    @Inject(JWT_SERVICE) private readonly jwt: JwtService,
    private readonly settings: SocialSettings,
    private readonly clock: Clock,
    private readonly profiles: ProfilesService,
  ) {}

  assertKnown(name: string): void {
    if (!this.settings.socialProviders.includes(name))
      throw new AuthError('not_found', { message: 'There is no such provider.' });
  }

  async ask<T>(name: string, question: (provider: Provider) => Promise<T>): Promise<T> {
    this.assertKnown(name);
    const provider = this.loaded.get(name) ?? this.create(name);
    this.loaded.set(name, provider);
    try {
      return await question(await provider);
    } catch (error) {
      if (error instanceof AuthError) throw error;
      throw new AuthError('unavailable', {
        message: `The provider ${name} cannot be reached. Try again shortly.`,
        reason: describe(error),
        retryAfter: 5,
      });
    }
  }

  async identify(
    name: string,
    question: (provider: Provider) => Promise<ProviderProfile>,
  ): Promise<SocialAccount> {
    const profile = await this.ask(name, question);
    const { issuer, subject } = profile;
    if (plainTextProblem(subject, 255))
      throw refusedByProvider('the subject is not plain text of at most 255 characters');
    const given = typeof profile.email === 'string' ? normalizeName(profile.email) : '';
    const email = (emailProblem(given) ?? lookalikeProblem(given)) ? undefined : given;
    const emailVerified = email !== undefined && profile.emailVerified;
    return {
      provider: name,
      issuer,
      subject,
      email,
      emailVerified,
      profile: await this.profiles.fitting(profile.details),
      authenticatedAt: profile.authenticatedAt,
      grant: profile.grant,
      singleUse: profile.singleUse,
      name: typeof profile.name === 'string' ? profile.name.slice(0, 100) : undefined,
    };
  }

  private async create(name: string): Promise<Provider> {
    const { settings } = this;
    if (name === 'apple' && settings.apple)
      return new (await import('./apple/apple-provider.js')).AppleProvider(
        settings.apple,
        this.jwt,
        this.clock,
      );
    const preset = SOCIAL_PRESETS.find((candidate) => candidate === name && settings[`${candidate}ClientId`]);
    const client = {
      clientId: (preset && settings[`${preset}ClientId`]) ?? '',
      clientSecret: (preset && settings[`${preset}ClientSecret`]) ?? '',
    };
    if (preset === 'github') return (await import('./github.js')).github(client);
    const { OidcProvider } = await import('./oidc.js');
    if (preset === 'facebook') {
      const { facebook, LIMITED_LOGIN } = await import('./facebook.js');
      return facebook(client, new OidcProvider({ ...client, ...LIMITED_LOGIN }, this.clock));
    }

    const presets = {
      google: {
        issuer: ISSUERS.google,
        nativeClientIds: settings.googleNativeClientIds,
        quirks: {
          otherIssuerSpelling: 'accounts.google.com',
          hasSiblingClients: true,
          // Any other address was checked once, and may have changed hands since.
          vouchesFor: ({ email, hd }: Claims) =>
            /@gmail\.com$/i.test(String(email)) || (typeof hd === 'string' && hd !== ''),
        },
      },
      // Any tenant's admin can write any address into the email claim.
      microsoft: {
        issuer: microsoftIssuer(settings.microsoftTenant),
        quirks: { hasTenants: true, vouchesFor: () => false },
      },
    };
    const configuration = preset
      ? { ...client, ...presets[preset], tokenEndpointAuthMethod: 'client_secret_post' as const }
      : settings.oidcProviders.find((entry) => entry.name === name);
    if (!configuration) throw new Error(`${name} is not configured`);
    return new OidcProvider(configuration, this.clock);
  }
}
