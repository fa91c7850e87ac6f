import { Injectable } from '@nestjs/common';
import { RouteTable } from '../routing/route-table.js';
import type { LinkKind } from './link.entity.js';
import { MailSettings } from './mail-settings.js';

export const VERIFY_EMAIL_PAGE = 'verify-email';
export const RESET_PASSWORD_PAGE = 'reset-password';

/** Builds the URL that a mailed token opens. */
@Injectable()
export class LinkUrlsService {
  constructor(
    private readonly routes: RouteTable,
    private readonly settings: MailSettings,
  ) {}

  urlOf(kind: LinkKind, token: string): string {
    const parameters = new URLSearchParams({ token, ...(kind === 'invitation' && { invited: '1' }) });
    const [hostPage, ourPage] =
      kind === 'resetPassword' || kind === 'invitation'
        ? [this.settings.resetPasswordUrl, RESET_PASSWORD_PAGE]
        : [this.settings.verifyEmailUrl, VERIFY_EMAIL_PAGE];
    // A browser does not send the fragment, so no request log gets the token.
    if (!hostPage && this.routes.has('GET', ourPage))
      return `${this.routes.urlOf(ourPage)}#${parameters.toString()}`;

    const url = new URL(hostPage ?? this.routes.urlOf(ourPage));
    for (const [name, value] of parameters) {
      // A page that routes by fragment reads its parameters there.
      if (url.hash) url.hash += `${url.hash.includes('?') ? '&' : '?'}${name}=${value}`;
      else url.searchParams.set(name, value);
    }
    return url.href;
  }
}
