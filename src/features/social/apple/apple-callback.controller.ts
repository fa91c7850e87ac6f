import type { Exchange } from '../../../core/routing/exchange.js';
import { RouteTable } from '../../../core/routing/route-table.js';
import { Route, Routes } from '../../../core/routing/route.js';
import { Field, plainText } from '../../../platform/http/input.js';
import { tryParseJson } from '../../../platform/text/text.js';
import { members } from '../provider.js';
import type { SocialSettings } from '../social-settings.js';
import { PostedCallback } from './posted-callback.js';

const CALLBACK = 'auth/social/apple/callback';

class AppleCallbackRequest {
  @Field(plainText(128), { example: 'the state= of the start' })
  state!: string;

  @Field(plainText(1024), { optional: true })
  code?: string;

  @Field(plainText(128), { optional: true })
  error?: string;

  // What is wrong with a name is no reason to refuse a sign-in.
  @Field(
    { schema: { type: 'string' }, problem: () => undefined },
    { optional: true, description: 'JSON, at the first sign-in alone.' },
  )
  user?: unknown;
}

/** The address beside it is not read: only the one in the token is signed. */
function nameIn(user: unknown): string {
  const { firstName, lastName } = members(members(typeof user === 'string' ? tryParseJson(user) : user).name);
  return [firstName, lastName]
    .filter((part) => typeof part === 'string')
    .join(' ')
    .trim()
    .slice(0, 200);
}

@Routes({ group: 'social', when: (settings: SocialSettings) => settings.apple !== undefined })
export class AppleCallbackController {
  constructor(
    private readonly posted: PostedCallback,
    private readonly routes: RouteTable,
  ) {}

  @Route({
    method: 'POST',
    path: CALLBACK,
    access: 'public',
    summary: 'Where Apple posts the browser back',
    description:
      'A POST from another site carries no cookie, so this only redirects to the GET, which does, and checks everything.',
    body: AppleCallbackRequest,
    status: 303,
  })
  finishApple({ response, body: { state, code, error, user } }: Exchange<AppleCallbackRequest>): void {
    response.header(
      'Location',
      `${this.routes.urlOf(CALLBACK)}?${this.posted.queryFor({ state, code, error, name: nameIn(user) })}`,
    );
  }
}
