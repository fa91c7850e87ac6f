import { createCodeVerifier } from './code-verifier.js';
import { AuthClientError, errorBodyOf, hasCode, resultOf, withTimeout } from './responses.js';
import { createRetryKey } from './retry-key.js';
import { createStore, type State } from './store.js';
import type { AuthClient, AuthClientOptions, Proof, User } from './types.js';
import { askForPasskey } from './webauthn.js';

const PASSKEYS = 'users/me/passkeys';
const API_KEYS = 'users/me/api-keys';
const SIGNED_OUT: State = { user: null };
/** A token that is handed out has this many seconds left, or half of a shorter lifetime. */
const EXPIRY_MARGIN = 30;

interface Grant {
  user: User;
  accessToken?: string;
  refreshToken?: string;
  expiresIn: number;
}

function stateOf({ user, accessToken, refreshToken, expiresIn }: Grant): State {
  // The token's own times are not used, because a device's clock may be wrong.
  const refreshAt = Date.now() + Math.max(expiresIn - EXPIRY_MARGIN, expiresIn / 2) * 1000;
  return { user, accessToken, refreshToken, refreshAt };
}

function isDue({ refreshToken, refreshAt = 0 }: State): boolean {
  return refreshToken !== undefined && Date.now() >= refreshAt;
}

function withQuery(path: string, query: object = {}): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined);
  // React Native's URLSearchParams takes an object, and not always a list of pairs.
  return given.length > 0 ? `${path}?${new URLSearchParams(Object.fromEntries(given)).toString()}` : path;
}

/** A relative URL stays relative on a server, which imports a page's modules too but does not use this client. */
function resolveBase(baseUrl: string): string {
  const base = baseUrl.replace(/\/*$/, '/');
  const page = (globalThis as { location?: Location }).location?.href;
  return page === undefined && !base.includes('://') ? base : new URL(base, page).href;
}

/** Makes a client for a Latchkey server. It signs in, keeps the session fresh, and adds the token to your own requests. */
export function createAuthClient(options: AuthClientOptions): AuthClient {
  const { baseUrl, mode = 'cookie', origins = [], storage } = options;
  const base = resolveBase(baseUrl);
  const trusted = [...(base.includes('://') ? [base] : []), ...origins].map((url) => new URL(url).origin);
  const usesCookies = mode === 'cookie';
  const credentials = usesCookies ? 'include' : 'omit';
  const name = `latchkey ${mode} ${base}`;
  const store = createStore(name, storage);
  const retryKey = createRetryKey(`${name} retry`, options);
  const verifier = createCodeVerifier(`${name} verifier`, options, () =>
    send('POST', 'auth/social/verifier'),
  );
  let refreshing: Promise<void> | undefined;

  const send = <T>(
    method: string,
    path: string,
    body?: object,
    through: AuthClient['fetch'] = fetch,
    signal?: AbortSignal,
  ): Promise<T> =>
    resultOf(
      through(base + path, {
        method,
        credentials,
        signal,
        ...(body && { headers: { 'Content-Type': 'application/json' }, body: JSON.stringify(body) }),
      }),
    );
  const call = <T>(method: string, path: string, body?: object): Promise<T> =>
    send(method, path, body, authorizedFetch);

  /** For a change that needs a proof. Without a password, that is the refresh token, or else its cookie. */
  async function callWithProof<T>(method: string, path: string, body: Proof = {}): Promise<T> {
    await store.loaded();
    const { refreshToken } = store.state;
    if (body.currentPassword) return call(method, path, body);
    return call<T>(method, path, { refreshToken, ...body }).catch((error: unknown) => {
      // The call itself may have refreshed, and so spent the token that it carried.
      if (!hasCode(error, 'reauthentication_required') || store.state.refreshToken === refreshToken)
        throw error;
      return call<T>(method, path, { refreshToken: store.state.refreshToken, ...body });
    });
  }

  /** Refreshes, unless this tab or another has done so since `seen`. */
  function refresh(seen: State): Promise<void> {
    if (store.state !== seen) return Promise.resolve();
    return (refreshing ??= store
      .exclusively(async () => {
        await store.load();
        const current = store.state;
        // What a closed tab has left in the storage may have expired as well.
        if (current !== seen && !isDue(current)) return;
        const { refreshToken } = current;
        if (!usesCookies && !refreshToken) return;
        const body = { refreshToken, retryKey: await retryKey.take() };
        const next = await withTimeout((signal) =>
          send<Grant>('POST', 'auth/refresh', body, fetch, signal),
        ).then(stateOf, (error: unknown) => {
          // Only the server's own word ends a session, never an outage.
          if (hasCode(error, 'refresh_invalid')) return SIGNED_OUT;
          throw error;
        });
        if (store.state === current) await store.set(next);
        await retryKey.forget();
      })
      .finally(() => (refreshing = undefined)));
  }

  async function authorizedFetch(input: string | URL | Request, init?: RequestInit): Promise<Response> {
    const request = new Request(input, init);
    if (!trusted.includes(new URL(request.url).origin)) return fetch(request);
    const attempt = (copy: Request, { accessToken }: State): Promise<Response> => {
      if (accessToken) copy.headers.set('Authorization', `Bearer ${accessToken}`);
      return fetch(copy, usesCookies ? { credentials } : undefined);
    };

    await store.loaded();
    const seen = store.state;
    const response = await attempt(request.clone(), seen);
    if (response.status !== 401 || !(usesCookies || seen.refreshToken)) return response;
    // A wrong password is a 401 too, and must not be tried twice.
    if (/^(invalid_credentials|two_factor_|social_)/.test((await errorBodyOf(response.clone())).code ?? ''))
      return response;
    await refresh(seen);
    const { user } = store.state;
    // What was sent as one user is not repeated as another.
    return user && user.id === (seen.user ?? user).id ? attempt(request, store.state) : response;
  }

  async function signIn(path: string, body: object): Promise<User> {
    const grant = await send<Grant>('POST', usesCookies ? `${path}?useCookies=true` : path, body);
    await store.set(stateOf(grant));
    return grant.user;
  }

  async function signOutAfter(work: Promise<void>): Promise<void> {
    await work;
    await store.set(SIGNED_OUT);
  }

  async function readUser(work: Promise<User>): Promise<User> {
    const seen = store.state;
    const user = await work;
    if (store.state === seen || store.state.user?.id === user.id) store.setUser(user);
    return user;
  }

  const ignoreSignedOut = (error: unknown): void => {
    if (!(error instanceof AuthClientError && error.code.startsWith('token_'))) throw error;
  };
  const withVerifier = async (body: object): Promise<object> => ({
    ...body,
    codeVerifier: await verifier.read(),
  });
  const at = (path: string, id: string): string => {
    // These would lead to the route above, such as the one that ends every session.
    if (/^\.{0,2}$/.test(id)) throw new TypeError('The id is empty');
    return `${path}/${encodeURIComponent(id)}`;
  };
  const userAt = (id: string): string => at('admin/users', id);

  return {
    getUser: () => store.state.user,
    subscribe: store.subscribe,
    fetch: authorizedFetch,
    async getAccessToken() {
      await store.loaded();
      if (usesCookies) return null;
      if (store.state.user === undefined) await store.askOtherTabs();
      if (isDue(store.state)) await refresh(store.state);
      return store.state.accessToken ?? null;
    },
    async restore() {
      await store.loaded();
      if (!usesCookies && store.state.user === undefined) await store.askOtherTabs();
      if (usesCookies || store.state.refreshToken)
        await readUser(call('GET', 'users/me')).catch(ignoreSignedOut);
      if (store.state.user === undefined) store.setUser(null);
      return store.state.user ?? null;
    },
    async refresh() {
      await store.loaded();
      await refresh(store.state);
      return store.state.user ?? null;
    },

    register: (body) => send('POST', 'auth/register', body),
    login: (body) => signIn('auth/login', body),
    async logout() {
      await store.loaded();
      const { refreshToken } = store.state;
      await signOutAfter(send<undefined>('POST', 'auth/logout', { refreshToken }).catch(ignoreSignedOut));
    },
    verify: (query) => call('GET', withQuery('auth/verify', query)),
    updateMe: (body) => readUser(callWithProof('PATCH', 'users/me', body)),
    updateProfile: (body) => readUser(call('PATCH', 'users/me/profile', body)),
    deleteMe: (body) => signOutAfter(callWithProof('DELETE', 'users/me', body)),
    changePassword: (body) => callWithProof('POST', 'auth/password', body),

    listSessions: ({ cursor, limit } = {}) => call('GET', withQuery('auth/sessions', { cursor, limit })),
    endSession: (id) => call('DELETE', at('auth/sessions', id)),
    endAllSessions: () => signOutAfter(call('DELETE', 'auth/sessions')),

    forgotPassword: (body) => send('POST', 'auth/password/forgot', body),
    resetPassword: (body) => send('POST', 'auth/password/reset', body),
    verifyEmail: (body) => call('POST', 'auth/email/verify', body),
    resendEmail: (body) => send('POST', 'auth/email/resend', body),

    requestEmailCode: (body) => send('POST', 'auth/email/code', body),
    loginWithEmailCode: (body) => signIn('auth/email/login', body),

    loginWithPasskey: async (prompt) =>
      signIn('auth/passkeys/login', {
        credential: await askForPasskey(() => send('POST', 'auth/passkeys/options'), prompt),
        // This is read after the prompt, which with autofill stays open while the user fills in the form.
        remember: prompt?.remember,
      }),
    addPasskey: async ({ name, currentPassword } = {}) =>
      call('POST', PASSKEYS, {
        name,
        credential: await askForPasskey(() =>
          callWithProof('POST', `${PASSKEYS}/options`, { currentPassword }),
        ),
      }),
    listPasskeys: () => call('GET', PASSKEYS),
    renamePasskey: (id, body) => call('PATCH', at(PASSKEYS, id), body),
    removePasskey: (id, body) => callWithProof('DELETE', at(PASSKEYS, id), body),

    getTotp: () => call('GET', 'auth/totp'),
    startTotp: (body) => callWithProof('POST', 'auth/totp', body),
    confirmTotp: (body) => call('POST', 'auth/totp/confirm', body),
    disableTotp: (body) => callWithProof('DELETE', 'auth/totp', body),

    listProviders: () => send('GET', 'auth/social'),
    async socialUrl(provider, { returnTo, link, maxAge, prompt, loginHint, remember }) {
      await verifier.forget();
      const codeChallenge = link || !usesCookies ? await verifier.create() : undefined;
      const query = { returnTo, codeChallenge, maxAge, prompt, loginHint, remember };
      return base + withQuery(at('auth/social', provider), query);
    },
    finishSocial: async (body) => signIn('auth/social/exchange', await withVerifier(body)),
    loginWithProvider: (provider, body) => signIn(`${at('auth/social', provider)}/token`, body),
    listIdentities: () => call('GET', 'users/me/identities'),
    linkIdentity: async (provider, body) =>
      callWithProof('POST', at('users/me/identities', provider), body.code ? await withVerifier(body) : body),
    unlinkIdentity: (provider, body) => callWithProof('DELETE', at('users/me/identities', provider), body),

    createApiKey: (body) => callWithProof('POST', API_KEYS, body),
    listApiKeys: () => call('GET', API_KEYS),
    revokeApiKey: (id) => call('DELETE', at(API_KEYS, id)),

    admin: {
      listUsers: (query) => call('GET', withQuery('admin/users', query)),
      createUser: (body) => callWithProof('POST', 'admin/users', body),
      getUser: (id) => call('GET', userAt(id)),
      updateUser: (id, body) => callWithProof('PATCH', userAt(id), body),
      deleteUser: (id, body) => callWithProof('DELETE', userAt(id), body),
      endSessions: (id) => call('DELETE', `${userAt(id)}/sessions`),
      resetTotp: (id, body) => callWithProof('DELETE', `${userAt(id)}/totp`, body),
      listWaysIn: (id) => call('GET', `${userAt(id)}/ways-in`),
      removeWayIn: (id, wayId, body) => callWithProof('DELETE', at(`${userAt(id)}/ways-in`, wayId), body),
      lockDown: (id, body) => callWithProof('POST', `${userAt(id)}/lockdown`, body),
      createApiKey: (id, body) => callWithProof('POST', `${userAt(id)}/api-keys`, body),
      listApiKeys: (id) => call('GET', `${userAt(id)}/api-keys`),
      revokeApiKey: (id, keyId) => call('DELETE', at(`${userAt(id)}/api-keys`, keyId)),
      listAudit: (query) => call('GET', withQuery('admin/audit', query)),
    },
  };
}
