import { Injectable } from '@nestjs/common';
import { AuthError } from '../../platform/errors/auth-error.js';
import { type Fields, fieldsOf, omitFields } from '../../platform/http/body.js';
import type { HttpRequest } from '../../platform/http/platform.js';
import { withoutSecrets } from '../../platform/http/secret-fields.js';
import { HooksService } from '../hooks/hooks.service.js';
import type { AttemptAction, SignInEvents } from './sign-in-events.js';

/** Asks the host's `onAttempt` whether a registration, a sign-in or a request for mail may begin. */
@Injectable()
export class AttemptsService {
  constructor(private readonly hooks: HooksService<SignInEvents>) {}

  /** `input` is the validated part of `sent`. It wins, so that `EMAIL` cannot slip past a hook that reads `email`. */
  async check(action: AttemptAction, input: object, request: HttpRequest, sent?: Fields): Promise<void> {
    const { events } = this.hooks;
    if (!events.onAttempt) return;
    const others = omitFields(
      sent ?? fieldsOf(request),
      new RegExp(`^(${Object.keys(input).join('|')})$`, 'i'),
    );
    const validated = Object.entries(input).filter(([, value]) => value !== undefined);
    const fields = withoutSecrets({ ...others, ...Object.fromEntries(validated) }, Object.keys(input));
    // Only `true` counts, so `fields.captcha && check()` admits no request that lacks the field.
    const verdict: unknown = await events.onAttempt({ action, fields, request });
    if (verdict !== true)
      throw new AuthError('forbidden', {
        message: 'This attempt was refused.',
        reason: 'onAttempt did not return true',
      });
  }
}
