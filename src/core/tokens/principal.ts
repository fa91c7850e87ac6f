/** Who a verified token speaks for. It is frozen, because requests with the same token share it. */
export interface Principal {
  /** The user's id, or `<issuer>#<sub>` for another issuer's token. */
  readonly id: string;
  readonly username: string | null;
  /** Whether the user's address was confirmed when the token was made. Latchkey always sets this. It is optional so that your mocks need not. */
  readonly emailVerified?: boolean;
  readonly roles: readonly string[];
  /** Null for an API key. */
  readonly sessionId: string | null;
  readonly issuer: string | null;
  /** Only where the caller is an API key, or a token made from one. `id` above is then its owner's. */
  readonly apiKey?: { readonly id: string; readonly scopes: readonly string[] };
  /** The token's whole payload. */
  readonly claims: Readonly<Claims>;
}

export type Claims = Record<string, unknown>;

/** What a host's hook adds to a user or a principal. */
export interface Additions {
  roles?: string[];
  claims?: Claims;
}
