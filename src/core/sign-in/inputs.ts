import { Field, flag, plainText } from '../../platform/http/input.js';
import { profileField } from '../users/fields.js';

export const EXAMPLE_PASSWORD = 'correct horse battery staple';
export const EXAMPLE_NEW_PASSWORD = 'a longer and newer phrase';
export const codeField = plainText(64);
export const tokenField = plainText(16 * 1024);

export class SecondFactorFields {
  @Field(codeField, { optional: true, description: 'From the authenticator app, if the account has one.' })
  twoFactorCode?: string;

  @Field(codeField, { optional: true })
  twoFactorRecoveryCode?: string;
}

export class CookieQuery {
  @Field(flag, {
    optional: true,
    description: 'Sets the tokens as HttpOnly cookies and leaves them out of the body.',
  })
  useCookies?: boolean;
}

/** The profile of a registration, which `Profiles.atRegistration` checks. */
export function NewProfile(): PropertyDecorator {
  return Field(
    { ...profileField, problem: () => undefined },
    { optional: true, isLenient: true, description: 'By default name, picture and locale.' },
  );
}
