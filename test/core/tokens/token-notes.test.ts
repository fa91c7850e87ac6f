import { randomUUID } from 'node:crypto';
import { inspect } from 'node:util';
import { jest } from '@jest/globals';
import fc from 'fast-check';
import { DigestTable } from '../../../dist/core/tokens/digest-table.js';
import { MAX_CACHED } from '../../../dist/core/tokens/token-cache.js';
import { digestOf } from '../../../dist/core/tokens/token-digest.js';
import { TokenNotes } from '../../../dist/core/tokens/token-notes.js';
import { AuthService } from '../../../dist/index.js';
import { createKey, tokenFor } from '../../support/api-keys.ts';
import { cleanUp } from '../../support/cleanup.ts';
import { FEED_KEY, startFollower } from '../../support/follower.ts';
import { standIn } from '../../support/http.ts';
import { environmentOf, latchkey } from '../../support/processes.ts';
import { MINUTE, startServer } from '../../support/server.ts';
import { openStream } from '../../support/streams.ts';
import {
  base64url,
  claimsOf,
  headerOf,
  inSeconds,
  keyPair,
  SECRET,
  sign,
  signAnything,
} from '../../support/tokens.ts';
import { eventually } from '../../support/wait.ts';

describe('the notes', () => {
  const NOW = Date.UTC(2040, 0, 1);
  const noteWith = (...texts) => ({
    proverId: 1,
    notBefore: -Infinity,
    expiresAt: NOW + MINUTE,
    epoch: 0,
    sessionMark: 0,
    texts,
  });

  test('give each token back its own, whatever the texts', () => {
    const anyNote = fc.record(
      {
        proverId: fc.integer({ min: 1 }),
        notBefore: fc.oneof(fc.constant(-Infinity), fc.double({ noNaN: true })),
        expiresAt: fc.double({ min: NOW + 1, max: 8.64e15, noNaN: true }),
        epoch: fc.nat(999_999_999),
        sessionMark: fc.integer(),
        texts: fc.array(
          fc.option(fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('', '\0', '\uFEFFa'))),
        ),
      },
      { noNullPrototype: true },
    );
    const [notes, given] = [new TokenNotes(2 ** 22), fc.sample(anyNote, { seed: 4402, numRuns: 2000 })];
    given.forEach((note, index) => notes.add(digestOf(`${index}`), NOW, () => note));
    expect(given.map((_, index) => notes.get(digestOf(`${index}`)))).toEqual(given);
    expect(notes.get(digestOf('another'))).toBeUndefined();
  });

  test('go by every bit of the digest', () => {
    const [notes, digest] = [new TokenNotes(1024), digestOf('a token')];
    notes.add(digest, NOW, () => noteWith('ada'));
    const flipped = Array.from({ length: 256 }, (_, bit) => {
      const bytes = Buffer.from(digest, 'latin1');
      bytes[bit >> 3] ^= 1 << (bit & 7);
      return bytes.toString('latin1');
    });
    expect([digest, ...flipped].filter((one) => notes.get(one))).toEqual([digest]);
  });

  test("give a token's latest note, and how many lookups ago it came before", () => {
    const notes = new TokenNotes(1024);
    for (const text of ['old', 'new']) notes.add(digestOf('a'), NOW, () => noteWith(text));
    for (const name of 'abc') notes.get(digestOf(name));
    expect([notes.get(digestOf('a')).texts, notes.distance]).toEqual([['new'], 3]);
  });

  test('stop before their index is full, however much memory is left', () => {
    const notes = new TokenNotes(2 ** 27);
    const digests = Array.from({ length: 2 ** 18 + 1 }, (_, index) => digestOf(`${index}`));
    digests.forEach((digest, epoch) => notes.add(digest, NOW, () => ({ ...noteWith(), epoch })));
    const kept = digests.map((digest) => notes.get(digest)?.epoch).filter((epoch) => epoch !== undefined);
    expect([kept.length, kept.every((epoch, index) => epoch === index)]).toEqual([196_608, true]);
  });

  test('leave out a text that they could not give back', () => {
    const notes = new TokenNotes(1024);
    notes.add(digestOf('a'), NOW, () => noteWith('\ud83d', '\ude00'));
    expect(notes.get(digestOf('a'))).toBeUndefined();
  });

  test.each([5 * MINUTE, -5 * MINUTE])('stop at their bound, and start anew %i ms later', (later) => {
    const [notes, names] = [new TokenNotes(1024), [...'abcde']];
    const kept = () => names.map((name) => notes.get(digestOf(name))?.texts[0]);
    for (const name of names) notes.add(digestOf(name), NOW, () => noteWith(name.repeat(250)));
    expect(kept()).toEqual([...[...'abc'].map((name) => name.repeat(250)), undefined, undefined]);
    notes.add(digestOf('e'), NOW + later, () => noteWith('new'));
    expect(kept()).toEqual([undefined, undefined, undefined, undefined, 'new']);
  });
});

describe('a token that comes back after a crowd', () => {
  const PARTNER = { issuer: 'partner', audience: 'shop', secret: SECRET, roles: true };
  const partners = (claims = {}) =>
    signAnything(
      { alg: 'HS256' },
      { iss: 'partner', aud: 'shop', exp: 9999999999, sub: randomUUID(), ...claims },
    );
  const crowded = (options = {}, ...others) =>
    startServer({ trustedIssuers: [PARTNER, ...others], ...options });

  // The plain /auth/verify takes the shortcut, and one with a query the guard. Each has notes of its own.
  const PATHS = ['/auth/verify', '/auth/verify?scope=any'];
  const outcomes = (server, token) =>
    Promise.all(PATHS.map(async (path) => (await server.get(path, { token })).outcome));
  const both = (outcome) => [outcome, outcome];

  /** From now on each token counts as one that came back after a crowd, which spares a test sending one each time. */
  function keepCrowded() {
    for (const { prototype } of [DigestTable, TokenNotes]) {
      const { get } = prototype;
      prototype.get = function (digest) {
        const value = get.call(this, digest);
        this.distance = MAX_CACHED;
        return value;
      };
      cleanUp(() => (prototype.get = get));
    }
  }

  /** Makes the tokens' notes. Returns the first answers. */
  async function noting(server, ...tokens) {
    keepCrowded();
    const answers = [];
    for (const path of [PATHS[0], ...PATHS])
      for (const token of tokens) answers.push(await server.get(path, { token }));
    return answers.slice(0, tokens.length);
  }

  async function fromNotes(work) {
    const reads = jest.spyOn(TokenNotes.prototype, 'get');
    try {
      const result = await work();
      expect([...new Set(reads.mock.results.map(({ value }) => typeof value))]).toEqual(['object']);
      return result;
    } finally {
      reads.mockRestore();
    }
  }

  test('is read from its note, and moves to the cache when it gets busy', async () => {
    const server = await crowded();
    const [me, auth] = [await server.signUp(), server.app.get(AuthService)];
    const afterCrowd = async () => {
      for (let other = 0; other < MAX_CACHED / 2; other++) await auth.verify(partners());
    };
    const first = await server.get('/users/me', me);
    await afterCrowd();
    await server.get('/users/me', me);
    await afterCrowd();
    expect((await fromNotes(() => server.get('/users/me', me))).body).toEqual(first.body);
    expect(await auth.verify(me.token)).toBe(await auth.verify(me.token));
  });

  test('gets the answer that it got at first', async () => {
    const server = await crowded();
    const me = await server.signUp({ username: 'Zoë "Ω" 山田' });
    await server.users.update(me.user.id, { roles: ['editor', 'viewer'], claims: { teams: ['blå', '😀'] } });
    const tokens = [
      (await server.refresh(me.refreshToken)).body.accessToken,
      partners(),
      partners({ sub: 'a\nb', name: '', sid: '', roles: ['', 'x,y', '\0'], nbf: 1 }),
    ];
    const alike = ({ status, text, headers }) => [status, text, { ...headers, date: '', 'x-request-id': '' }];
    const first = (await noting(server, ...tokens)).map(alike);
    expect(first.map(([status]) => status)).toEqual([200, 200, 200]);
    for (const path of PATHS) {
      const again = await fromNotes(() => Promise.all(tokens.map((token) => server.get(path, { token }))));
      expect(again.map(alike)).toEqual(first);
    }
  });

  test("gives a host's code a frozen principal that can be copied, wrapped, printed and watched", async () => {
    const server = await crowded();
    const [me, auth] = [await server.signUpAdmin(), server.app.get(AuthService)];
    const [{ body }] = await noting(server, me.token);
    const next = () => fromNotes(() => auth.verify(me.token));
    for (const copy of [
      (same) => same,
      (same) => ({ ...same }),
      (same) => new Proxy(same, {}),
      (same) => Object.defineProperties({}, Object.getOwnPropertyDescriptors(same)),
      (same) =>
        Object.defineProperties(
          {},
          Object.fromEntries(Object.entries(Object.getOwnPropertyDescriptors(same))),
        ),
      structuredClone,
    ])
      expect(JSON.stringify(copy(await next()))).toBe(JSON.stringify(body));
    expect(Object.create(await next(), { roles: { value: [] } }).claims).toEqual(body.claims);

    const principal = await next();
    expect(inspect(principal, { showHidden: true, depth: null })).not.toContain(me.token.split('.')[2]);
    const { roles, claims } = principal;
    expect([principal, roles, claims, claims.amr].map(Object.isFrozen)).not.toContain(false);
    expect(principal.claims).toBe(claims);
    const onEnd = jest.fn();
    auth.watch(principal, onEnd);
    await server.post('/auth/logout', {}, me);
    await eventually(() => expect(onEnd.mock.calls).toMatchObject([[{ code: 'token_revoked' }]]));
  });

  test('shares no principal with any other', async () => {
    const server = await crowded();
    const auth = server.app.get(AuthService);
    const names = Array.from({ length: 150 }, (_, index) => `user${index}`);
    const tokens = names.map((sub) => partners({ sub, roles: [sub] }));
    const verifyAll = () => Promise.all(tokens.map((token) => auth.verify(token)));
    keepCrowded();
    for (let use = 0; use < 2; use++) await verifyAll();
    expect((await fromNotes(verifyAll)).map(({ id, roles, claims }) => [id, roles, claims.sub])).toEqual(
      names.map((name) => [`partner#${name}`, [name], name]),
    );
  });

  test('is held to its times, its session, its roles and its key', async () => {
    const server = await crowded({ jwtAlgorithm: 'ES256' });
    const [me, leaver, promoted] = [await server.signUp(), await server.signUp(), await server.signUp()];
    // So that its token is not of the session's first epoch.
    await server.users.update(promoted.user.id, { roles: ['viewer'] });
    promoted.token = (await server.refresh(promoted.refreshToken)).body.accessToken;
    const early = partners({ nbf: inSeconds(server.clock, 0) });
    await noting(server, me.token, leaver.token, promoted.token, early);
    await server.post('/auth/logout', {}, leaver);
    await server.users.update(promoted.user.id, { roles: ['editor'] });
    const noted = (token) => fromNotes(() => outcomes(server, token));
    for (const { token } of [leaver, promoted]) expect(await noted(token)).toEqual(both('401 token_revoked'));

    server.clock.advance(-10 * MINUTE);
    await eventually(async () => expect(await noted(early)).toEqual(both('401 token_invalid')));
    server.clock.advance(25 * MINUTE);
    await eventually(async () => expect(await noted(me.token)).toEqual(both('401 token_expired')));
    server.clock.advance(-14 * MINUTE);
    await eventually(async () => expect(await noted(me.token)).toEqual(both('200')));
    const env = await environmentOf(server, { JWT_ALGORITHM: 'ES256' });
    await latchkey(['keys', 'revoke', headerOf(me.token).kid], env);
    await eventually(async () => expect(await outcomes(server, me.token)).toEqual(both('401 token_revoked')));
  });

  test('dies at a follower of the feed too, and so does the stream that it opened', async () => {
    const server = await startServer({ revocationFeedKey: FEED_KEY, clock: Date });
    const [me, follower] = [await server.signUp(), await startFollower(server.url)];
    keepCrowded();
    for (let use = 0; use < 2; use++) expect(await follower.verify(me.token)).toBe('200');
    const stream = await fromNotes(() => openStream(`${follower.url}/stream`, me));
    expect(stream.status).toBe(200);
    await server.post('/auth/logout', {}, me);
    await eventually(() => expect(stream.ending).toBe('token_revoked'));
    expect(await fromNotes(() => follower.verify(me.token))).toBe('401 token_revoked');
  });

  test('is refused once its issuer has withdrawn the key', async () => {
    const [pair, other] = [keyPair('P-256'), keyPair('P-256')];
    let published = { ...pair.jwk, kid: 'first' };
    const keys = await standIn(() => ({ json: { keys: [published] } }));
    const server = await crowded({}, { issuer: 'remote', audience: 'shop', jwksUri: keys.url });
    const claims = { iss: 'remote', aud: 'shop', sub: 'ada', exp: 9999999999 };
    const token = await sign(claims, pair.privateKey, { alg: 'ES256', kid: 'first' });
    await noting(server, token);
    expect(await fromNotes(() => outcomes(server, token))).toEqual(both('200'));
    server.clock.advance(10 * MINUTE);
    for (let use = 0; use < 3; use++) expect(await outcomes(server, token)).toEqual(both('200'));
    published = { ...other.jwk, kid: 'second' };
    server.clock.advance(10 * MINUTE);
    expect(await outcomes(server, token)).toEqual(both('401 token_invalid'));
  });

  test("lends nothing to a token that shares its parts, and keeps an API key's scopes", async () => {
    const server = await crowded({ apiKeys: true });
    const me = await server.signUp();
    const scoped = await tokenFor(server, await createKey(server, me, { scopes: ['orders:read'] }));
    await noting(server, me.token, scoped);
    expect(await outcomes(server, scoped)).toEqual(both('403 forbidden'));
    const [head, payload, signature] = me.token.split('.');
    for (const forged of [
      [head, base64url({ ...claimsOf(me.token), roles: ['admin'] }), signature],
      [head, payload, scoped.split('.')[2]],
    ])
      expect(await outcomes(server, forged.join('.'))).toEqual(both('401 token_invalid'));
  });
});
