import { Injectable } from '@nestjs/common';
import { Vault } from '../../../platform/database/vault.js';

const CONTEXT = 'posted-callback';

/** Carries what a provider has posted through a redirect, encrypted, since a URL ends up in logs. */
@Injectable()
export class PostedCallback {
  constructor(private readonly vault: Vault) {}

  queryFor(fields: Record<string, string | undefined>): string {
    return `posted=${this.vault.seal(CONTEXT, JSON.stringify(fields)).toString('base64url')}`;
  }

  /** What was posted, or else the query itself. */
  parametersIn(query: URLSearchParams): URLSearchParams {
    const posted = this.vault.tryUnseal(CONTEXT, Buffer.from(query.get('posted') ?? '', 'base64url'));
    return posted ? new URLSearchParams(JSON.parse(posted.toString()) as Record<string, string>) : query;
  }
}
