import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { Get, Inject, Req, Res } from '@nestjs/common';
import type { Features } from '../../browser/page/features.js';
import { CurrentUser, Public, SessionOnly } from '../../core/access/decorators.js';
import { RESET_PASSWORD_PAGE, VERIFY_EMAIL_PAGE } from '../../core/mail/link-urls.service.js';
import { AuthController } from '../../core/routing/auth-controller.js';
import { RouteTable } from '../../core/routing/route-table.js';
import { OwnAccountService } from '../../core/sign-in/own-account.service.js';
import { SignInMethodRegistry } from '../../core/sign-in/sign-in-method.registry.js';
import type { Principal } from '../../core/tokens/principal.js';
import { CookiesService } from '../../platform/http/cookies.service.js';
import { OriginsService } from '../../platform/http/origins.service.js';
import { headerOf, type HttpRequest, type HttpResponse, queryOf } from '../../platform/http/platform.js';
import { API_MESSAGES } from '../../platform/locales/api-messages.js';
import { LocalesService } from '../../platform/locales/locales.service.js';
import { DEFAULT_COLOR } from '../../platform/text/accent-colors.js';
import { escapeHtml } from '../../platform/text/text.js';
import type { Logo } from './logo.js';
import { PageSettings } from './page-settings.js';

const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; " +
  "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

function defaultIcon(color = DEFAULT_COLOR): string {
  const svg = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><rect width="32" height="32" rx="8" fill="${color}"/><path d="M16 7a5 5 0 0 0-2 9.6L13 25h6l-1-8.4A5 5 0 0 0 16 7" fill="#fff"/></svg>`;
  return `data:image/svg+xml,${encodeURIComponent(svg)}`;
}

/** Links in mail have to open somewhere, also while the page is off. */
function servesLinks({ mailIsOn, verifyEmailUrl, resetPasswordUrl, disabledRoutes }: PageSettings): boolean {
  return mailIsOn && !(verifyEmailUrl && resetPasswordUrl) && !disabledRoutes.includes('mail');
}

function send(response: HttpResponse, type: string, content: string | Buffer): void {
  response.status(200);
  response.header('Content-Type', type.startsWith('text/') ? `${type}; charset=utf-8` : type);
  response.header('X-Content-Type-Options', 'nosniff');
  response.send(content);
}

abstract class DocumentController {
  @Inject(RouteTable) private readonly routes!: RouteTable;
  @Inject(LocalesService) private readonly locales!: LocalesService;
  @Inject(PageSettings) private readonly settings!: PageSettings;

  protected async sendDocument(request: HttpRequest, response: HttpResponse): Promise<void> {
    const { appName, logo, pageColor } = this.settings;
    const catalogue = await this.locales.catalogueFor(headerOf(request, 'accept-language'));
    const folder = escapeHtml(new URL(this.routes.urlOf('page')).pathname);
    response.header('Content-Security-Policy', POLICY);
    // The address may hold a link's token.
    response.header('Referrer-Policy', 'strict-origin');
    send(
      response,
      'text/html',
      `<!doctype html>
${catalogue.htmlTag}
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>${escapeHtml(appName)}</title>
<link rel="icon" href="${logo ? `${folder}/logo` : defaultIcon(pageColor?.light)}">
<link rel="stylesheet" href="${folder}/style.css">
<script type="module" src="${folder}/main.js"></script>
<noscript>${escapeHtml(catalogue.text('common.needsScript'))}</noscript>
</html>`,
    );
  }
}

@AuthController({ group: 'page', when: (settings: PageSettings) => settings.page })
export class PageController extends DocumentController {
  @Get()
  @Public()
  getPage(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
    return this.sendDocument(request, response);
  }
}

@AuthController({ group: 'page', when: servesLinks })
export class LinkPagesController extends DocumentController {
  @Get(VERIFY_EMAIL_PAGE)
  @Public()
  getVerifyEmailPage(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
    return this.sendDocument(request, response);
  }

  @Get(RESET_PASSWORD_PAGE)
  @Public()
  getResetPasswordPage(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
    return this.sendDocument(request, response);
  }
}

@AuthController({ group: 'page', when: (settings: PageSettings) => settings.page || servesLinks(settings) })
export class PageFilesController {
  constructor(
    private readonly routes: RouteTable,
    private readonly cookies: CookiesService,
    private readonly origins: OriginsService,
    private readonly account: OwnAccountService,
    private readonly signInMethods: SignInMethodRegistry,
    private readonly locales: LocalesService,
    private readonly settings: PageSettings,
  ) {}

  @Get('page/main.js')
  @Public()
  getScript(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
    return sendFile(request, response, 'main.js', 'text/javascript');
  }

  @Get('page/style.css')
  @Public()
  getStyle(@Req() request: HttpRequest, @Res() response: HttpResponse): Promise<void> {
    return sendFile(request, response, 'style.css', 'text/css');
  }

  @Get('page/proof')
  @SessionOnly()
  async getProof(@CurrentUser() principal: Principal): Promise<{ hasPassword: boolean }> {
    return {
      hasPassword: await this.account.hasPassword(principal),
    };
  }

  @Get('page/features')
  @Public()
  async getFeatures(@Req() request: HttpRequest): Promise<Features> {
    const { texts } = await this.locales.catalogueFor(headerOf(request, 'accept-language'));
    const { routes, settings } = this;
    const returnTo = queryOf(request).get('returnTo');
    const features: Features = {
      appName: settings.appName,
      hasLogo: settings.logo !== undefined,
      colors: settings.pageColor,
      texts: Object.fromEntries(Object.entries(texts).filter(([key]) => !key.startsWith('mail.'))),
      apiMessages: API_MESSAGES,
      page: settings.page,
      login: routes.has('POST', 'auth/login'),
      register: routes.has('POST', 'auth/register') && settings.registration === 'open',
      needsEmail: settings.requireVerifiedEmail,
      passwordMinLength: settings.passwordMinLength,
      mail: routes.has('POST', 'auth/password/forgot'),
      account: routes.has('GET', 'users/me'),
      credentials: routes.has('POST', 'auth/password'),
      editsProfile: routes.has('PATCH', 'users/me/profile') && !settings.profile,
      sessions: routes.has('GET', 'auth/sessions'),
      totp: routes.has('GET', 'auth/totp'),
      verify: routes.has('GET', 'auth/verify') && settings.docs,
      admin: routes.has('GET', 'admin/users'),
      providers: [],
      hasCookies: this.cookies.read(request, 'refresh').length > 0,
      returnTo: returnTo ? this.origins.safeReturnTo(returnTo) : undefined,
    };
    return this.signInMethods.all.reduce(
      (all, method) => ({ ...all, ...method.describeForPage?.() }),
      features,
    );
  }
}

@AuthController({ group: 'page', when: (settings: PageSettings) => settings.logo !== undefined })
export class LogoController {
  constructor(private readonly settings: PageSettings) {}

  @Get('page/logo')
  @Public()
  getLogo(@Res() response: HttpResponse): void {
    const { type, bytes } = this.settings.logo as Logo;
    // In an <img> an SVG runs no script. This stops it as well when someone opens the address itself.
    response.header(
      'Content-Security-Policy',
      "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox",
    );
    response.header('Cache-Control', 'public, max-age=3600');
    send(response, type, bytes);
  }
}

async function sendFile(
  request: HttpRequest,
  response: HttpResponse,
  name: 'main.js' | 'style.css',
  type: string,
): Promise<void> {
  const packed = Buffer.from((await import('./files/index.js')).FILES[name], 'base64');
  const acceptsGzip = /\bgzip\b/.test(headerOf(request, 'accept-encoding') ?? '');
  if (acceptsGzip) response.header('Content-Encoding', 'gzip');
  send(response, type, acceptsGzip ? packed : await promisify(gunzip)(packed));
}
