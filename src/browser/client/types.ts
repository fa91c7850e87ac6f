export interface PasskeyPrompt {
  /** Waits for the user to pick a passkey in a field with `autocomplete="username webauthn"`, and shows no dialog. */
  autofill?: boolean;
  signal?: AbortSignal;
}

/** The signed-in user, as the server returns it. */
export interface User {
  id: string;
  username: string;
  email: string | null;
  emailVerified: boolean;
  roles: string[];
  createdAt: string;
  /** `name`, `picture` and `locale`, or what the server allows. */
  profile?: Record<string, unknown>;
  /** Those of `roles` that this session lacks for want of a second factor. */
  withheldRoles?: string[];
}

/** Who a token speaks for, as `GET /auth/verify` returns it. */
export interface Principal {
  id: string;
  username: string | null;
  emailVerified?: boolean;
  roles: string[];
  sessionId: string | null;
  issuer: string | null;
  apiKey?: { id: string; scopes: string[] };
  claims: Record<string, unknown>;
}

/** One signed-in device. */
export interface Session {
  id: string;
  current: boolean;
  createdAt: string;
  lastUsedAt: string;
  ip: string | null;
  userAgent: string | null;
}

/** A user as an admin sees them. */
export interface UserDetails extends User {
  claims: Record<string, unknown>;
  disabled: boolean;
  hasPassword: boolean;
}

/** A row of the audit log. */
export interface AuditEvent {
  id: string;
  createdAt: string;
  type: string;
  userId: string | null;
  actorId: string | null;
  ip: string | null;
  details: Record<string, unknown>;
}

export interface Passkey {
  id: string;
  credentialId: string;
  name: string;
  /** Whether it is synced beyond one device. */
  backedUp: boolean;
  createdAt: string;
  lastUsedAt: string | null;
}

export interface ApiKey {
  id: string;
  userId: string;
  name: string;
  /** The key's last characters. */
  ending: string;
  roles: string[];
  scopes: string[];
  createdAt: string;
  expiresAt: string | null;
  lastUsedAt: string | null;
}

export interface NewApiKey {
  name: string;
  roles?: string[];
  scopes?: string[];
  /** Seconds, or a duration such as `90d`. */
  expiresIn?: number | string;
}

interface WayIn {
  id: string;
  kind: string;
  factor: 'first' | 'second' | 'both';
  label: string | null;
  createdAt: string | null;
  usable: boolean;
  survivesReset: boolean;
}

export interface Page<Item> {
  items: Item[];
  nextCursor: string | null;
}

/** The options of `createAuthClient`. Only `baseUrl` is required. */
export interface AuthClientOptions {
  /** Where Latchkey's routes are, with any prefix. */
  baseUrl: string;
  /** `cookie`, the default, leaves the tokens to the browser. `bearer` keeps them in memory; use it in Node. */
  mode?: 'cookie' | 'bearer';
  /** Origins besides `baseUrl`'s to which `fetch` sends the token. */
  origins?: string[];
  /** Makes a `bearer` session outlive the last tab or the app. Any script on the page can read what is kept there. */
  storage?: KeyValueStorage;
  /** A source of randomness for a platform without `crypto`, such as expo-crypto's function of this name. */
  getRandomValues?: (bytes: Uint8Array) => Uint8Array;
}

/** Like `localStorage`, but each method may also return a promise. */
export interface KeyValueStorage {
  getItem(key: string): string | null | Promise<string | null>;
  setItem(key: string, value: string): unknown;
  removeItem(key: string): unknown;
}

interface Names {
  username?: string;
  email?: string;
}

interface Remember {
  /** If false, the cookies end with the browser. */
  remember?: boolean;
}

interface SignInFields extends Remember {
  twoFactorCode?: string;
  twoFactorRecoveryCode?: string;
}

/**
 * Within 5 minutes of the sign-in, an account that has no password leaves this out. So may any account, for `admin` and
 * `removePasskey`.
 */
export interface Proof {
  currentPassword?: string;
}

interface ProviderToken {
  idToken?: string;
  /** Required if `idToken` has one. */
  nonce?: string;
  accessToken?: string;
  /** Apple's, beside `idToken`. */
  authorizationCode?: string;
}

interface Paging {
  cursor?: string;
  limit?: number;
}

type UserChanges = Names &
  Partial<Pick<UserDetails, 'emailVerified' | 'roles' | 'claims' | 'disabled' | 'profile'>> & {
    password?: string;
    /** Mails a link with which the user chooses a password. */
    invite?: boolean;
  };

/** A refused call throws an `AuthClientError`. Every member works detached from the client. */
export interface AuthClient {
  /** Null when signed out, and undefined until `restore` or a login has settled it. */
  getUser: () => User | null | undefined;
  /** Calls back when the user changes, in this tab or another. Returns the function that ends it. */
  subscribe: (listener: (user: User | null) => void) => () => void;
  /** Finds a session in the cookies, in `storage` or in another tab, and reads its user anew. */
  restore: () => Promise<User | null>;
  /** Like the global one, with the token. After a 401 it refreshes once and tries again. */
  fetch: (input: string | URL | Request, init?: RequestInit) => Promise<Response>;
  /** For a library that sends requests by itself. It refreshes first if the token is about to expire. Null in `cookie` mode, or when signed out. */
  getAccessToken: () => Promise<string | null>;
  refresh: () => Promise<User | null>;

  register: (body: Names & { password: string } & Record<string, unknown>) => Promise<User>;
  login: (body: Names & SignInFields & { password: string }) => Promise<User>;
  logout: () => Promise<void>;
  verify: (query?: { role?: string; policy?: string; scope?: string }) => Promise<Principal>;
  updateMe: (body: Names & Proof) => Promise<User>;
  /** Merged: null removes a member. */
  updateProfile: (changes: Record<string, unknown>) => Promise<User>;
  deleteMe: (body: Proof) => Promise<void>;
  changePassword: (body: Proof & { newPassword: string }) => Promise<void>;

  listSessions: (query?: Paging) => Promise<{ items: Session[]; nextCursor?: string | null }>;
  endSession: (id: string) => Promise<void>;
  endAllSessions: () => Promise<void>;

  forgotPassword: (body: { email: string }) => Promise<void>;
  resetPassword: (body: {
    token: string;
    newPassword: string;
    removeOtherSignIns?: boolean;
  }) => Promise<void>;
  verifyEmail: (body: { token: string }) => Promise<void>;
  resendEmail: (body: { email: string }) => Promise<void>;

  requestEmailCode: (body: { email: string }) => Promise<void>;
  loginWithEmailCode: (
    body: SignInFields & { email: string; code: string } & Record<string, unknown>,
  ) => Promise<User>;

  /** These two show the browser's prompt, and throw its `NotAllowedError` if that is cancelled. */
  loginWithPasskey: (options?: PasskeyPrompt & Remember) => Promise<User>;
  addPasskey: (body?: Proof & { name?: string }) => Promise<Passkey>;
  listPasskeys: () => Promise<{ items: Passkey[] }>;
  renamePasskey: (id: string, body: { name: string }) => Promise<Passkey>;
  removePasskey: (id: string, body?: Proof) => Promise<void>;

  getTotp: () => Promise<{ enabled: boolean; recoveryCodesLeft: number }>;
  startTotp: (body: Proof) => Promise<{ secret: string; otpauthUrl: string }>;
  confirmTotp: (body: { code: string }) => Promise<{ recoveryCodes: string[] }>;
  disableTotp: (body: Proof & { code: string }) => Promise<void>;

  listProviders: () => Promise<{ items: { name: string }[] }>;
  /** Where to send the browser. In `bearer` mode, or with `link`, it comes back to `returnTo` with `?code=`. */
  socialUrl: (
    provider: string,
    options: Remember & {
      returnTo: string;
      link?: boolean;
      maxAge?: number;
      prompt?: string;
      loginHint?: string;
    },
  ) => Promise<string>;
  finishSocial: (body: SignInFields & { code: string }) => Promise<User>;
  /** For a token from the provider's own SDK. */
  loginWithProvider: (
    provider: string,
    body: ProviderToken & SignInFields & { name?: string },
  ) => Promise<User>;
  listIdentities: () => Promise<{
    items: { provider: string; email: string | null; createdAt: string }[];
    hasPassword: boolean;
  }>;
  linkIdentity: (provider: string, body: Proof & ProviderToken & { code?: string }) => Promise<void>;
  unlinkIdentity: (provider: string, body: Proof) => Promise<void>;

  createApiKey: (body: NewApiKey & Proof) => Promise<ApiKey & { key: string }>;
  listApiKeys: () => Promise<{ items: ApiKey[] }>;
  revokeApiKey: (id: string) => Promise<void>;

  admin: {
    listUsers: (query?: Paging & { q?: string }) => Promise<Page<UserDetails>>;
    createUser: (body: UserChanges & Proof) => Promise<UserDetails>;
    getUser: (id: string) => Promise<UserDetails>;
    updateUser: (id: string, body: UserChanges & Proof) => Promise<UserDetails>;
    deleteUser: (id: string, body?: Proof) => Promise<void>;
    endSessions: (id: string) => Promise<void>;
    resetTotp: (id: string, body?: Proof) => Promise<void>;
    listWaysIn: (id: string) => Promise<{ items: WayIn[]; lockedDown: boolean }>;
    removeWayIn: (id: string, wayId: string, body?: Proof) => Promise<void>;
    lockDown: (id: string, body?: Proof & { email?: string | null }) => Promise<void>;
    createApiKey: (id: string, body: NewApiKey & Proof) => Promise<ApiKey & { key: string }>;
    listApiKeys: (id: string) => Promise<{ items: ApiKey[] }>;
    revokeApiKey: (id: string, keyId: string) => Promise<void>;
    listAudit: (query?: Paging & { userId?: string; type?: string }) => Promise<Page<AuditEvent>>;
  };
}
