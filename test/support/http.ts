import { once } from 'node:events';
import { createServer, request as httpRequest } from 'node:http';
import { text as readText } from 'node:stream/consumers';
import { cleanUp } from './cleanup.ts';

export const PASSWORD = 'correct horse battery staple';

/** For each origin that `startServer` serves, the check against its OpenAPI document. */
export const documentChecks = new Map();

const needsProof = (method, path) =>
  method !== 'GET' && path.includes('/admin/') && !/\/(sessions|api-keys\/.+)$/.test(path);

/** The caller, with their password added to each admin write that needs a proof. */
export const withPassword = (caller, currentPassword = PASSWORD) => ({
  ...caller,
  proof: { currentPassword },
});

/**
 * `outcome` is what most tests compare: "200", or "401 token_expired". `isOffContract` marks a request that
 * relies on the server taking more than its OpenAPI document promises.
 */
export async function send(method, url, options = {}) {
  const { origin, pathname: path } = new URL(url);
  if (options.proof && needsProof(method, path) && typeof options.body !== 'string')
    options = { ...options, body: { ...options.proof, ...options.body } };
  const check = documentChecks.get(origin);
  const response = await exchange(method, url, options);
  const problems = check?.({ method, path, ...options }, response) ?? [];
  if (problems.length > 0)
    throw new Error(`The OpenAPI document does not allow this:\n${problems.join('\n')}`);
  return response;
}

function exchange(method, url, { body, token, headers = {}, jar, agent = false }) {
  const isRaw = typeof body === 'string' || Buffer.isBuffer(body);
  const payload = body === undefined ? undefined : Buffer.from(isRaw ? body : JSON.stringify(body));
  const all = {
    ...(payload && { 'content-type': 'application/json', 'content-length': payload.length }),
    ...(token && { authorization: `Bearer ${token}` }),
    ...(jar?.size && { cookie: [...jar].map((pair) => pair.join('=')).join('; ') }),
    ...headers,
  };
  const given = Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
  return new Promise((resolve, reject) => {
    const request = httpRequest(url, { method, headers: given, agent }, (response) => {
      readText(response).then((text) => {
        const json = text && /json/.test(response.headers['content-type']) ? JSON.parse(text) : undefined;
        for (const cookie of (jar && response.headers['set-cookie']) ?? []) {
          const [, name, value] = /^([^=]+)=([^;]*)/.exec(cookie);
          if (value) jar.set(name, value);
          else jar.delete(name);
        }
        const status = response.statusCode;
        resolve({
          status,
          headers: response.headers,
          text,
          body: json,
          outcome: status < 400 ? `${status}` : `${status} ${json?.code}`,
        });
      }, reject);
    });
    request.on('error', reject).end(payload);
  });
}

let users = 0;

/** Without an `agent`, each request has a connection of its own. */
export function apiAt(url, agent?) {
  const withBody = (method) => (path, body?, options?) =>
    send(method, url + path, { body, agent, ...options });
  const api = {
    url,
    get: (path, options?) => send('GET', url + path, { agent, ...options }),
    post: withBody('POST'),
    patch: withBody('PATCH'),
    delete: withBody('DELETE'),
    login: (username, password = PASSWORD, options?) =>
      api.post('/auth/login', { username, password }, options),
    refresh: (refreshToken) => api.post('/auth/refresh', { refreshToken }),
    verify: async (token) => (await api.get('/auth/verify', { token })).outcome,

    /** Uses a token until the server answers it from memory. */
    async warm(token) {
      for (let use = 0; use < 3; use++) expect(await api.verify(token)).toBe('200');
    },

    async register(fields = {}, options?) {
      const body = { username: `user${++users}`, password: PASSWORD, ...fields };
      const answer = await api.post('/auth/register', body, options);
      expect(answer.outcome).toBe('201');
      return answer.body;
    },

    /** A grant, with its access token also as `token`, so that it serves as a request's options. */
    async signIn(username, password = PASSWORD) {
      const answer = await api.login(username, password);
      expect(answer.outcome).toBe('200');
      return { ...answer.body, token: answer.body.accessToken };
    },

    signUp: async (fields = {}) => api.signIn((await api.register(fields)).username, fields.password),
  };
  return api;
}

export function tally(answers) {
  const counts = {};
  for (const { outcome } of answers) counts[outcome] = (counts[outcome] ?? 0) + 1;
  return counts;
}

/** For each cookie that a response sets: its lifetime in seconds, or 'browser' if it ends with the browser. */
export function lifetimesIn({ headers }) {
  return headers['set-cookie'].map((cookie) =>
    /Max-Age|Expires/i.test(cookie) ? Number(/Max-Age=(\d+)/.exec(cookie)[1]) : 'browser',
  );
}

export function from(address) {
  return { headers: { 'x-forwarded-for': address } };
}

export async function listen(handler, port = 0) {
  const server = createServer(handler).listen(port, '127.0.0.1');
  await once(server, 'listening');
  const stop = () => {
    server.closeAllConnections();
    return new Promise((resolve) => server.close(resolve));
  };
  cleanUp(stop);
  return { url: `http://127.0.0.1:${server.address().port}`, stop };
}

/** Another party's server. `answer` gets each request, and returns `{ status?, json?, headers? }`. */
export async function standIn(answer) {
  const requests = [];
  const server = await listen(async (request, response) => {
    const { pathname: path, searchParams: query } = new URL(request.url, 'http://stand-in');
    const seen = {
      method: request.method,
      path,
      query,
      headers: request.headers,
      text: await readText(request),
    };
    requests.push(seen);
    const {
      status = 200,
      json,
      text = JSON.stringify(json),
      headers,
    } = (await answer(seen)) ?? { status: 404, json: {} };
    response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(text);
  });
  return { ...server, requests };
}
