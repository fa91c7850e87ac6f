import { EventEmitter, on } from 'node:events';
import { ApolloDriver } from '@nestjs/apollo';
import { Controller, NotFoundException, Sse, UseGuards } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { GraphQLModule, Resolver, Subscription } from '@nestjs/graphql';
import { AuthGuard } from '@nestjs/passport';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { createClient } from 'graphql-ws';
import { fromEvent, map, startWith } from 'rxjs';
import WebSocket from 'ws';
import { CLI_ACTOR } from '../../../dist/core/audit/audit.service.js';
import { SessionWatcher } from '../../../dist/core/connections/session-watcher.js';
import { SigningKeysRepository } from '../../../dist/core/keys/signing-keys.repository.js';
import { AuthService, Public } from '../../../dist/index.js';
import { cleanUp } from '../../support/cleanup.ts';
import { FEED_KEY, startFollower } from '../../support/follower.ts';
import { startHostBeside } from '../../support/host.ts';
import { DAY, HOUR, MINUTE, startServer } from '../../support/server.ts';
import { openStream } from '../../support/streams.ts';
import { headerOf, SECRET, sign } from '../../support/tokens.ts';
import { eventually, inParallel } from '../../support/wait.ts';

const news = new EventEmitter().setMaxListeners(0);
const events = () =>
  fromEvent(news, 'news').pipe(
    startWith('hello'),
    map((data) => ({ data })),
  );

@Controller()
class News {
  @Sse('news') guarded() {
    return events();
  }
  @Public() @Sse('open') open() {
    return events();
  }
  @Sse('missing') missing() {
    throw new NotFoundException();
  }
}

const endsWith = (stream, code) => eventually(() => expect(stream.ending).toBe(code));
const delivers = async (...streams) => {
  const word = String(Math.random());
  news.emit('news', word);
  for (const stream of streams) await eventually(() => expect(stream.text).toContain(word));
};
const isIdle = (host) =>
  eventually(() => expect([host.app.get(SessionWatcher).size, news.listenerCount('news')]).toEqual([0, 0]));

describe.each(['Express', 'Fastify'])('an event stream on %s', (platform) => {
  let server, host;
  beforeEach(async () => {
    server = await startServer({ trustedIssuers: [{ issuer: 'partner', audience: 'api', secret: SECRET }] });
    const adapter = platform === 'Fastify' ? new FastifyAdapter({ forceCloseConnections: true }) : undefined;
    host = await startHostBeside(server, { controllers: [News] }, { adapter });
  });
  const open = (me, path = '/news') => openStream(host.url + path, me);

  test("outlives its token, and ends with a logout, new roles or the user's deletion on another replica", async () => {
    const [leaver, promoted, deleted, stayer] = await inParallel(4, () => server.signUp());
    const streams = await Promise.all([leaver, promoted, deleted, stayer].map((me) => open(me)));
    const unguarded = await open(leaver, '/open');
    server.clock.advance(HOUR);
    await server.sweep();
    await delivers(...streams);

    await server.post('/auth/logout', { refreshToken: leaver.refreshToken });
    await server.users.update(promoted.user.id, { roles: ['editor'] });
    await server.users.remove(deleted.user.id);
    for (const stream of streams.slice(0, 3)) await endsWith(stream, 'token_revoked');
    await delivers(streams[3], unguarded);
    for (const stream of [streams[3], unguarded]) stream.close();
    await isIdle(host);
  });

  test("ends when its session runs out, its key is revoked, or another issuer's token expires", async () => {
    const exp = Math.floor((server.clock.now() + MINUTE) / 1000);
    const foreign = await open({ token: await sign({ iss: 'partner', aud: 'api', sub: 'x', exp }, SECRET) });
    const idle = await open(await server.signUp());
    server.clock.advance(2 * MINUTE);
    await endsWith(foreign, 'token_expired');
    await delivers(idle);
    server.clock.advance(40 * DAY);
    await endsWith(idle, 'token_revoked');

    const me = await server.signUp();
    const stream = await open(me);
    await server.app.get(SigningKeysRepository).revoke(headerOf(me.token).kid, CLI_ACTOR);
    await endsWith(stream, 'token_revoked');
    expect((await open(await server.signUp(), '/missing')).status).toBe(404);
    await isIdle(host);
  });
});

test("a follower's stream ends with its session, and when the issuer is out of reach", async () => {
  const server = await startServer({ revocationFeedKey: FEED_KEY });
  const follower = await startFollower(server.url, { clock: server.clock, revocationMaxStaleness: '2s' });
  const [leaver, stayer] = await inParallel(2, () => server.signUp());
  const [left, stayed] = await Promise.all(
    [leaver, stayer].map((me) => openStream(`${follower.url}/stream`, me)),
  );
  server.clock.advance(HOUR);
  await server.post('/auth/logout', { refreshToken: leaver.refreshToken });
  await endsWith(left, 'token_revoked');
  expect(stayed.ending).toBeUndefined();
  await server.stop();
  await endsWith(stayed, 'unavailable');
});

test("a subscription ends with its session and says why, and the connection's public ones go on", async () => {
  const iterate = (field) => {
    const source = on(news, 'news');
    const next = () => source.next().then(({ value, done }) => ({ value: { [field]: value?.[0] }, done }));
    return { [Symbol.asyncIterator]: () => ({ next, return: () => source.return() }) };
  };
  @Resolver()
  class Feed {
    @Subscription('mine') mine() {
      return iterate('mine');
    }
    @Public() @Subscription('all') all() {
      return iterate('all');
    }
  }
  const server = await startServer();
  const typeDefs = 'type Query { a: Int } type Subscription { mine: String, all: String }';
  const host = await startHostBeside(server, {
    imports: [
      GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs, subscriptions: { 'graphql-ws': true } }),
    ],
    providers: [Feed],
  });
  const me = await server.signUp();
  const client = createClient({
    url: `${host.origin.replace('http', 'ws')}/graphql`,
    webSocketImpl: WebSocket,
    connectionParams: { token: me.token },
    retryAttempts: 0,
  });
  cleanUp(() => client.terminate());
  const subscribe = async (field) => {
    const [stream, before] = [{ text: '' }, news.listenerCount('news')];
    stream.close = client.subscribe(
      { query: `subscription { ${field} }` },
      {
        next: ({ data }) => (stream.text += data[field]),
        error: (errors) => (stream.ending = errors[0]?.extensions.code),
        complete: () => undefined,
      },
    );
    await eventually(() => expect(news.listenerCount('news')).toBe(before + 1));
    return stream;
  };
  const [early, open] = [await subscribe('mine'), await subscribe('all')];
  server.clock.advance(HOUR);
  const late = await subscribe('mine');
  await delivers(early, late, open);
  await server.post('/auth/logout', { refreshToken: me.refreshToken });
  for (const stream of [early, late]) await endsWith(stream, 'token_revoked');
  await delivers(open);
  open.close();
  await isIdle(host);
});

test('AuthService.watch tells a host once, also of an end that has passed, and not after it has let go', async () => {
  const server = await startServer({ events: { onTokenValidated: () => ({ roles: ['more'] }) } });
  const [auth, me, heard] = [server.app.get(AuthService), await server.signUp(), []];
  const principal = await auth.verify(me.token);
  auth.watch(principal, () => Promise.reject(new Error('a fault of the host')));
  auth.watch(principal, ({ code }) => heard.push(code));
  auth.watch(principal, () => heard.push('let go'))();
  await server.post('/auth/logout', undefined, me);
  auth.watch(principal, () => heard.push('late'));
  await eventually(() => expect(heard).toEqual(['token_revoked', 'late']));
  expect(() => auth.watch({ ...principal }, () => undefined)).toThrow('not a copy');
  await isIdle(server);
});

test.each([
  ['on the route', [AuthGuard('jwt')], []],
  ['as the global guard', [], [{ provide: APP_GUARD, useClass: AuthGuard('jwt') }]],
])("a stream behind AuthGuard('jwt') %s ends when its user is disabled", async (_, guards, providers) => {
  @Controller()
  class Ticker {
    @UseGuards(...guards) @Sse('ticks') ticks() {
      return fromEvent(news, 'news').pipe(startWith('hello'));
    }
  }
  const server = await startServer();
  const options = { globalGuard: false, passportStrategy: 'jwt' };
  const host = await startHostBeside(server, { controllers: [Ticker], providers }, { options });
  const me = await server.signUp();
  const stream = await openStream(`${host.origin}/ticks`, me);
  await eventually(() => expect(stream.text).toContain('hello'));
  await server.users.update(me.user.id, { disabled: true });
  await eventually(() => expect(stream.ending).toBe('token_revoked'));
});
