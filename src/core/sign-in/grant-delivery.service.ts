import { Injectable } from '@nestjs/common';
import { CookiesService } from '../../platform/http/cookies.service.js';
import type { HttpResponse } from '../../platform/http/platform.js';
import type { HttpCall } from '../routing/actor.js';
import type { Grant } from './grants.service.js';
import { RefreshService } from './refresh.service.js';
import { SignInSettings } from './sign-in-settings.js';

/** With cookies, the body has no tokens. */
export type DeliveredGrant = Grant | Omit<Grant, 'accessToken' | 'refreshToken'>;

interface Delivery {
  useCookies?: boolean;
  remember?: boolean;
}

/** Sends the tokens either in the body or in HttpOnly cookies, never in both. */
@Injectable()
export class GrantDeliveryService {
  constructor(
    private readonly cookies: CookiesService,
    private readonly refreshService: RefreshService,
    private readonly settings: SignInSettings,
  ) {}

  /** The session whose cookies a sign-in replaces ends, because no logout in this browser could reach it any more. */
  async deliverSignIn(
    { request, response, actor }: HttpCall,
    grant: Grant,
    delivery: Delivery,
  ): Promise<DeliveredGrant> {
    if (delivery.useCookies) await this.refreshService.logOut(this.cookies.read(request, 'refresh'), actor);
    return this.deliver(response, grant, delivery);
  }

  deliver(response: HttpResponse, grant: Grant, { useCookies, remember }: Delivery): DeliveredGrant {
    const { tokenHeader } = this.settings;
    if (!useCookies) {
      if (tokenHeader) response.header(tokenHeader, grant.accessToken);
      return grant;
    }
    const { accessToken, refreshToken, ...rest } = grant;
    this.setCookie(response, 'access', accessToken, remember);
    this.setCookie(response, 'refresh', refreshToken, remember);
    return rest;
  }

  setCookie(response: HttpResponse, purpose: 'access' | 'refresh', token: string, remember = true): void {
    const { refreshTokenTtl, accessTokenTtl } = this.settings;
    // The access cookie outlives its token, so that the answer then is token_expired, which tells a client to refresh.
    const lifetime = Math.max(refreshTokenTtl, purpose === 'access' ? accessTokenTtl : 0);
    this.cookies.set(response, purpose, token, remember ? lifetime : undefined);
  }
}
