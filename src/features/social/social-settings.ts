import { VERIFY_ALGORITHMS, type VerifyAlgorithm } from '../../core/keys/algorithms.js';
import { demandRegistrationChoice, type Settings } from '../../core/settings.js';
import * as is from '../../platform/config/parsers.js';
import { type Section, tokenFor, type ValuesOf, variableName } from '../../platform/config/sections.js';
import { APPLE_PARSERS, type AppleClient, appleClientOf, type AppleOptions } from './apple/apple-settings.js';

export const SOCIAL_PRESETS = ['google', 'github', 'facebook', 'microsoft'] as const;

export interface OidcProviderOptions {
  name: string;
  issuer: string;
  /** The whole URL of the provider's OpenID configuration, if that is not below `issuer`. It must still name `issuer`. */
  discoveryUrl?: string;
  /** Permits plain http, as between containers. */
  allowHttp?: boolean;
  clientId: string;
  clientSecret: string;
  scope?: string;
  /** Client ids of your native apps, whose ID tokens are accepted too. */
  nativeClientIds?: string[];
  /** Default: Basic, and the body if the provider refuses that and offers this. */
  tokenEndpointAuthMethod?: AuthMethod;
  /** Default: all three. `state` applies even if it is left out. */
  checks?: FlowCheck[];
  /** What ID tokens may be signed with. An HS algorithm means the client secret. Default: whatever the provider's published keys are for. */
  algorithms?: VerifyAlgorithm[];
}

const FLOW_CHECKS = ['state', 'pkce', 'nonce'] as const;

export type FlowCheck = (typeof FLOW_CHECKS)[number];

export const AUTH_METHODS = ['client_secret_basic', 'client_secret_post'] as const;
export type AuthMethod = (typeof AUTH_METHODS)[number];

export interface SocialOptions extends AppleOptions {
  /** The URLs that get a one-time code, besides the built-in page. An app's own scheme is allowed. */
  returnUrls?: string[];
  oidcProviders?: OidcProviderOptions[];
  googleClientId?: string;
  googleClientSecret?: string;
  googleNativeClientIds?: string[];
  githubClientId?: string;
  githubClientSecret?: string;
  facebookClientId?: string;
  facebookClientSecret?: string;
  microsoftClientId?: string;
  microsoftClientSecret?: string;
  microsoftTenant?: string;
}

const providerName = is.matching(
  /^(?!exchange$)[a-z][a-z0-9-]{0,39}$/,
  'lower-case letters, digits and dashes, and not "exchange"',
);

const oidcProviders = is.objects(
  [
    'name',
    'issuer',
    'discoveryUrl',
    'allowHttp',
    'clientId',
    'clientSecret',
    'scope',
    'nativeClientIds',
    'tokenEndpointAuthMethod',
    'checks',
    'algorithms',
  ],
  (member) => {
    const allowHttp = member('allowHttp', is.optional(is.toggle));
    const algorithms = member('algorithms', is.optional(is.list(is.oneOf(VERIFY_ALGORITHMS))));
    if (algorithms?.length === 0) is.fail('algorithms must not be empty');
    return {
      name: member('name', providerName),
      issuer: member('issuer', is.secureUrl({ allowHttp })),
      discoveryUrl: member('discoveryUrl', is.optional(is.secureUrl({ allowHttp }))),
      allowHttp,
      clientId: member('clientId', is.text),
      clientSecret: member('clientSecret', is.text),
      scope: member('scope', is.optionalText),
      nativeClientIds: member('nativeClientIds', is.orElse(is.list(is.text), [])),
      tokenEndpointAuthMethod: member('tokenEndpointAuthMethod', is.optional(is.oneOf(AUTH_METHODS))),
      checks: member('checks', is.optional(is.list(is.oneOf(FLOW_CHECKS)))),
      algorithms,
    };
  },
);

const returnUrl: is.Parser<string> = (value) => {
  const { href, username, password } = new URL(is.appUrl(value));
  return username || password || href.includes('*')
    ? is.fail('must list whole URLs, with no * and no user')
    : href;
};

const parsers = {
  ...APPLE_PARSERS,
  returnUrls: is.orElse(is.list(returnUrl), []),
  oidcProviders: is.orElse(oidcProviders, []),
  googleClientId: is.optionalText,
  googleClientSecret: is.optionalText,
  googleNativeClientIds: is.orElse(is.list(is.matching(/^\S+$/, 'a list of client ids')), []),
  githubClientId: is.optionalText,
  githubClientSecret: is.optionalText,
  facebookClientId: is.optionalText,
  facebookClientSecret: is.optionalText,
  microsoftClientId: is.optionalText,
  microsoftClientSecret: is.optionalText,
  microsoftTenant: is.orElse(
    is.matching(/^[a-z\d][a-z\d.-]*$/i, 'common, organizations, consumers, or a tenant id or domain'),
    'common',
  ),
} satisfies Record<keyof SocialOptions, unknown>;

export abstract class SocialSettings extends tokenFor<
  Settings & ValuesOf<typeof parsers> & { socialProviders: string[]; apple?: AppleClient }
>() {}

export function hasProviders({ socialProviders }: SocialSettings): boolean {
  return socialProviders.length > 0;
}

export const SOCIAL_SETTINGS: Section<SocialSettings> = {
  token: SocialSettings,
  secrets: ['oidcProviders', 'applePrivateKey', ...SOCIAL_PRESETS.map((name) => `${name}ClientSecret`)],
  parsers,
  derive: (settings, _given, report) => ({
    apple: appleClientOf(settings, report),
    socialProviders: [
      ...SOCIAL_PRESETS.filter((name) => settings[`${name}ClientId`]),
      ...(settings.appleClientId ? ['apple'] : []),
      ...settings.oidcProviders.map(({ name }) => name),
    ],
  }),
  check(settings, report, given) {
    if (hasProviders(settings) && !settings.disabledRoutes.includes('social'))
      demandRegistrationChoice(settings, given, report, 'a social provider');
    for (const preset of SOCIAL_PRESETS) {
      const [id, secret] = [`${preset}ClientId`, `${preset}ClientSecret`] as const;
      if (settings[id] && !settings[secret]) report(secret, `is required with ${variableName(id)}`);
      if (settings[secret] && !settings[id]) report(id, `is required with ${variableName(secret)}`);
    }
    if (new Set(settings.socialProviders).size < settings.socialProviders.length)
      report('oidcProviders', 'uses a name twice');
  },
};
