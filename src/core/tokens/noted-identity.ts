import type { Claims } from '../users/user.js';
import { Given } from './given.js';
import { deepFreeze, type Identity, type Verified } from './identity.js';
import { payloadOf } from './jwt.js';
import type { Principal } from './principal.js';
import type { Prover } from './signature-check.js';
import { sessionMarkOf, withStanding } from './standing.js';
import { TokenNotes, type Note, type Texts } from './token-notes.js';

/** What one kind of caller keeps of a crowd's tokens. */
export interface Notebook {
  notes: TokenNotes;
  textsOf(identity: Identity): Texts;
}

/** A token as its note has it. */
export interface Noted extends Pick<Verified, 'isLocal' | 'standing'> {
  issuer: string | null;
  /** From `textsOf`. */
  texts: Texts;
}

export function noteOf(verified: Verified, prover: Prover, notebook: Notebook): Note {
  const { notBefore, expiresAt, epoch, sessionId } = verified.standing;
  return {
    proverId: prover.id,
    notBefore,
    expiresAt,
    epoch,
    sessionMark: sessionMarkOf(verified.standing),
    texts: [...notebook.textsOf(verified), sessionId],
  };
}

/** A token that was made from an API key gets no note. */
export function notedOf(note: Note, { issuer, key, kid }: Prover): Noted {
  const { notBefore, expiresAt, epoch, sessionMark, texts } = note;
  const sessionId = texts.pop() ?? null;
  const { revocations } = issuer;
  const standing = {
    sessionId,
    sessionMark,
    epoch,
    isApiKey: false,
    key,
    kid,
    revocations,
    notBefore,
    expiresAt,
  };
  return { isLocal: issuer.isOwn, standing, issuer: issuer.issuer, texts };
}

/** Lets a principal's roles carry its claims, in fields that no way of printing shows. */
class LazyClaims extends Given {
  readonly #token: string;
  #claims?: Claims;

  constructor(roles: object, token: string) {
    super(roles);
    this.#token = token;
  }

  static readFrom(roles: LazyClaims): Claims {
    return (roles.#claims ??= deepFreeze(payloadOf(roles.#token)));
  }
}

const OWN_ROLES = Symbol('own roles');

// One for all: with a getter of its own, each principal would become a slow dictionary.
const CLAIMS = {
  enumerable: true,
  // `this` may be a host's proxy, heir or copy of the principal, with other roles or without the symbol.
  get(this: { [OWN_ROLES]?: LazyClaims; roles: LazyClaims }): Claims {
    return LazyClaims.readFrom(this[OWN_ROLES] ?? this.roles);
  },
};

/** It has room for about 160,000 usual tokens. */
export const principalsNotebook = (): Notebook => ({
  notes: new TokenNotes(28 * 2 ** 20),
  textsOf: ({ principal: { id, username, roles } }) => [id, username, ...roles],
});

const BLANKS_AT_ONCE = 64;

type Blank = Record<Exclude<keyof Principal, 'apiKey'> | typeof OWN_ROLES, unknown>;

const blanks: Blank[] = [];

function newBlank(): Blank {
  const blank = { id: null, username: null, roles: null, sessionId: null, issuer: null };
  Object.defineProperty(blank, 'claims', CLAIMS);
  return Object.defineProperty(blank, OWN_ROLES, { value: null, writable: true }) as Blank;
}

/** Made many at a time: once a request, `defineProperty` is out of the processor's cache, and several times slower. */
function nextBlank(): Blank {
  const blank = blanks.pop();
  if (blank) return blank;
  while (blanks.length < BLANKS_AT_ONCE) blanks.push(newBlank());
  return newBlank();
}

/** From that notebook. Most routes never look at the claims, so they are parsed when they are first read. */
export function identityFromNote({ isLocal, standing, issuer, texts }: Noted, token: string): Identity {
  const principal = nextBlank();
  principal.id = texts[0];
  principal.username = texts[1];
  principal.roles = principal[OWN_ROLES] = Object.freeze(new LazyClaims(texts.slice(2), token));
  principal.sessionId = standing.sessionId;
  principal.issuer = issuer;
  return { principal: Object.freeze(withStanding(principal as Principal, standing)), isLocal };
}
