import type { Type } from '@nestjs/common';
import * as is from '../../platform/config/parsers.js';
import type { PlatformSettings } from '../../platform/config/platform-settings.js';
import { type Section, tokenFor, type ValuesOf } from '../../platform/config/sections.js';
import { isLoopback } from '../../platform/text/text.js';
import type { MailNotices, MailSender, MailTemplates } from './message.js';

export interface MailOptions {
  smtpUrl?: string;
  mailFrom?: string;
  disabledNotices?: string[];
  verifyEmailUrl?: string;
  resetPasswordUrl?: string;
  mailSender?: MailSender | Type<MailSender>;
  mailTemplates?: MailTemplates;
  /** Rewords a security notice, or with `false` switches it off. */
  mailNotices?: MailNotices;
}

const parsers = {
  smtpUrl: is.optional((value) => (value === 'log' ? 'log' : is.url('smtp', 'smtps')(value))),
  mailFrom: is.optional(
    is.matching(/^[^\p{Cc}]+@[^\p{Cc}]+$/u, 'an address, such as "Shop <no-reply@example.com>"'),
  ),
  disabledNotices: is.orElse(is.list(is.matching(/^\w+$/, 'a list of notices')), []),
  verifyEmailUrl: is.optional(is.appUrl),
  resetPasswordUrl: is.optional(is.appUrl),
} satisfies Record<Exclude<keyof MailOptions, 'mailSender' | 'mailTemplates' | 'mailNotices'>, unknown>;

interface Derived {
  mailIsOn: boolean;
}

export abstract class MailSettings extends tokenFor<
  PlatformSettings &
    ValuesOf<typeof parsers> &
    Pick<MailOptions, 'mailSender' | 'mailTemplates' | 'mailNotices'> &
    Derived
>() {}

export const MAIL_SETTINGS: Section<MailSettings> = {
  token: MailSettings,
  parsers,
  secrets: ['smtpUrl'],
  extensions: ['mailSender', 'mailTemplates', 'mailNotices'],
  derive: (_settings, given) => ({ mailIsOn: Boolean(given.smtpUrl) || Boolean(given.mailSender) }),
  check({ smtpUrl, mailSender, publicUrl }, report) {
    if (smtpUrl === 'log' && !isLoopback(new URL(publicUrl)))
      report(
        'smtpUrl',
        'can be log only while PUBLIC_URL is on localhost, because that prints working reset links',
      );
    if (smtpUrl && mailSender) report('smtpUrl', 'cannot be set together with mailSender');
  },
};
