import { Injectable } from '@nestjs/common';
import { RouteTable } from '../../core/routing/route-table.js';
import { invalidField } from '../../platform/errors/auth-error.js';
import { OriginsService } from '../../platform/http/origins.service.js';
import { tryParseUrl } from '../../platform/text/text.js';
import { SocialSettings } from './social-settings.js';

/** Where a flow may end. Whoever writes a start link chooses its challenge, so a code is only as safe as the URL that gets it. */
@Injectable()
export class ReturnUrlsService {
  constructor(
    private readonly origins: OriginsService,
    private readonly routes: RouteTable,
    private readonly settings: SocialSettings,
  ) {}

  /** Returns the absolute URL, or throws `validation_failed`. */
  check(returnTo: string | undefined, endsInCode: boolean): string {
    const given = returnTo ?? this.routes.urlOf('');
    const atOwnOrigin = this.origins.safeReturnTo(given);
    if (endsInCode) {
      const url = atOwnOrigin ?? tryParseUrl(given)?.href ?? '';
      if (this.settings.returnUrls.includes(url) || this.isPage(url)) return url;
      throw invalidField('returnTo', 'must be exactly one of RETURN_URLS');
    }
    if (!atOwnOrigin) throw invalidField('returnTo', 'must lead to PUBLIC_URL or one of CORS_ORIGINS');
    return atOwnOrigin;
  }

  /**
   * Chooses the page that asks for the second factor. That page gets a code, so it is `returnTo` only if
   * `RETURN_URLS` allows it, and otherwise the built-in page.
   */
  forSecondFactor(returnTo: string): string {
    if (this.settings.returnUrls.includes(returnTo)) return returnTo;
    if (!this.routes.has('GET', ''))
      throw invalidField('returnTo', 'must be one of RETURN_URLS for an account with a second factor');
    const [page, target] = [new URL(this.routes.urlOf('')), new URL(returnTo)];
    if (isSamePlace(page, target)) return returnTo;
    page.searchParams.set('returnTo', returnTo);
    return page.href;
  }

  /** The built-in page, with no query that could lead on from there. */
  private isPage(text: string): boolean {
    const url = tryParseUrl(text);
    if (!url || !this.routes.has('GET', '') || !isSamePlace(url, new URL(this.routes.urlOf(''))))
      return false;
    return url.search === '' || this.settings.socialProviders.some((name) => url.search === `?link=${name}`);
  }
}

function isSamePlace(a: URL, b: URL): boolean {
  return a.origin === b.origin && a.pathname.replace(/\/$/, '') === b.pathname.replace(/\/$/, '');
}
