import { isSwitchedOff } from '../../core/routing/routing-settings.js';
import { demandRegistrationChoice, type Settings } from '../../core/settings.js';
import type { Toggle } from '../../platform/config/options.js';
import * as is from '../../platform/config/parsers.js';
import { type Section, tokenFor, type ValuesOf } from '../../platform/config/sections.js';

export interface EmailCodeOptions {
  /** Signs in, and registers, by a code in a mail. */
  emailCodes?: Toggle;
}

const parsers = { emailCodes: is.orElse(is.toggle, false) } satisfies Record<keyof EmailCodeOptions, unknown>;

export abstract class EmailCodeSettings extends tokenFor<Settings & ValuesOf<typeof parsers>>() {}

export const EMAIL_CODE_SETTINGS: Section<EmailCodeSettings> = {
  token: EmailCodeSettings,
  parsers,
  check(settings, report, given) {
    const { emailCodes, mailIsOn, storesPasswords } = settings;
    if (emailCodes && !isSwitchedOff(settings, 'mail', 'POST /auth/email/login'))
      demandRegistrationChoice(settings, given, report, 'a mailed code');
    if (emailCodes && !mailIsOn)
      report(
        'emailCodes',
        storesPasswords ? 'needs SMTP_URL' : 'cannot be on while another system checks passwords',
      );
  },
};
