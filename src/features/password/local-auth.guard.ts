import { type ExecutionContext, Injectable } from '@nestjs/common';
import { AuthGuard } from '@nestjs/passport';
import { keepPrincipal } from '../../core/access/request-principal.js';
import { rememberAuthentication } from '../../core/sign-in/request-user.js';
import { CookieQuery } from '../../core/sign-in/sign-in.dto.js';
import { AuthError } from '../../platform/errors/auth-error.js';
import { fieldsOf, groupFields } from '../../platform/http/body.js';
import { setErrorHeaders } from '../../platform/http/error-responses.js';
import { parseInput } from '../../platform/http/input.js';
import { OriginsService } from '../../platform/http/origins.service.js';
import { type HttpRequest, queryOf } from '../../platform/http/platform.js';
import { LOCAL_STRATEGY, type LoginAttempt } from './local.strategy.js';
import { PasswordSignInService } from './password-sign-in.service.js';

const attempts = new WeakMap<ExecutionContext, LoginAttempt>();

/**
 * The guard for a login route. It checks the body's username, password and second factor, with throttling, and sets
 * `request.user`. Pass that user to `AuthService.login`.
 */
@Injectable()
export class LocalAuthGuard extends AuthGuard(LOCAL_STRATEGY) {
  constructor(
    private readonly passwords: PasswordSignInService,
    private readonly origins: OriginsService,
  ) {
    super();
  }

  override async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = context.switchToHttp().getRequest<HttpRequest>();
    try {
      const attempt = await this.attemptOf(request);
      attempts.set(context, attempt);
      await super.canActivate(context);
      if (!attempt.authentication) return false;
      request.user = rememberAuthentication(attempt.authentication);
      keepPrincipal(request, request.user);
      return true;
    } catch (error) {
      if (error instanceof AuthError) setErrorHeaders(context.switchToHttp().getResponse(), error);
      throw error;
    }
  }

  /** Passport gets the attempt in place of the request, and writes its result there. */
  override getRequest(context: ExecutionContext): LoginAttempt | undefined {
    return attempts.get(context);
  }

  /** A host's own PassportModule options must not apply here. */
  override getAuthenticateOptions(): { session: false; property: string } {
    return { session: false, property: 'authentication' };
  }

  /** Guards run before pipes, so the body is validated here. */
  private attemptOf(request: HttpRequest): Promise<LoginAttempt> {
    if (parseInput(CookieQuery, groupFields(queryOf(request))).useCookies)
      this.origins.assertMayUseCookies(request);
    return this.passwords.prepareLogin(fieldsOf(request), request);
  }
}
