import { once } from 'node:events';
import { ApolloDriver } from '@nestjs/apollo';
import { GraphQLModule, Query, ResolveField, Resolver, Subscription } from '@nestjs/graphql';
import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { createClient } from 'graphql-ws';
import { io } from 'socket.io-client';
import WebSocket from 'ws';
import { AuthModule, CurrentUser, OptionalAuth, Public, Roles, Scopes } from '../../../dist/index.js';
import { createKey } from '../../support/api-keys.ts';
import { cleanUp } from '../../support/cleanup.ts';
import { startHost } from '../../support/host.ts';
import { baseOptions } from '../../support/server.ts';

describe('GraphQL', () => {
  @Resolver('Shop')
  class ShopResolver {
    @Query('me') me(@CurrentUser('username') name) {
      return name;
    }
    @Public() @Query('shop') shop() {
      return { name: 'Corner' };
    }
    @Roles('admin') @ResolveField('takings') takings() {
      return 5;
    }
  }

  @Resolver()
  class NewsResolver {
    @Subscription('news') async *news(@CurrentUser('username') name) {
      yield { news: name };
    }
  }

  @Roles('admin')
  @Resolver('Shop')
  class TakingsResolver {
    @ResolveField('takings') takings() {
      return 5;
    }
  }

  @Resolver()
  class ScopedResolver {
    @Scopes('me') @Query('me') me(@CurrentUser('username') name) {
      return name;
    }
    @OptionalAuth() @Query('shop') shop(@CurrentUser('username') name) {
      return { name };
    }
  }

  const start = async (more, resolver = ShopResolver) => {
    const typeDefs =
      'type Shop { name: String, takings: Int } type Query { me: String, shop: Shop } type Subscription { news: String }';
    return startHost({
      imports: [
        AuthModule.forRoot(await baseOptions({ apiKeys: true })),
        GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs, ...more }),
      ],
      providers: [resolver],
    });
  };

  test('resolvers are guarded like routes', async () => {
    const host = await start({ fieldResolverEnhancers: ['guards'] });
    const me = await host.signUp();
    const ask = async (options?) => {
      const { data, errors } = (
        await host.post('/graphql', { query: '{ me shop { name takings } }' }, options)
      ).body;
      return [data, errors.map(({ extensions }) => extensions.originalError.code)];
    };
    expect(await ask(me)).toEqual([
      { me: me.user.username, shop: { name: 'Corner', takings: null } },
      ['forbidden'],
    ]);
    expect(await ask()).toEqual([
      { me: null, shop: { name: 'Corner', takings: null } },
      ['token_missing', 'token_missing'],
    ]);
  });

  test("one field's scope neither lets a key into another field, nor is undone by it", async () => {
    const host = await start({}, ScopedResolver);
    const me = await host.signUp();
    const key = await createKey(host, me, { scopes: ['me'] });
    for (const query of ['{ me shop { name } }', '{ shop { name } me }'])
      expect((await host.post('/graphql', { query }, key)).body).toEqual({
        data: { me: me.user.username, shop: { name: null } },
      });
  });

  test("a subscription takes its token from the connection's parameters", async () => {
    const host = await start({ subscriptions: { 'graphql-ws': true } }, NewsResolver);
    const me = await host.signUp();
    const first = async (connectionParams) => {
      const client = createClient({
        url: `${host.origin.replace('http', 'ws')}/graphql`,
        webSocketImpl: WebSocket,
        connectionParams,
      });
      cleanUp(() => client.dispose());
      const { data, errors } = (await client.iterate({ query: 'subscription { news }' }).next()).value;
      return data?.news ?? errors[0].message;
    };
    expect([
      await first({ token: me.token }),
      await first({ Authorization: `Bearer ${me.token}` }),
      await first({ token: 'x' }),
      await first({}),
    ]).toEqual([
      me.user.username,
      me.user.username,
      'The access token is not valid.',
      expect.stringContaining('Send an access token'),
    ]);
  });

  test('@Roles on a field that guards would skip stops the start', async () => {
    for (const resolver of [ShopResolver, TakingsResolver])
      await expect(start({}, resolver)).rejects.toThrow('fieldResolverEnhancers');
  });
});

describe.each(['socket.io', 'ws'])('a %s gateway', (kind) => {
  @WebSocketGateway()
  class Chat {
    @SubscribeMessage('who') who(@CurrentUser('username') name) {
      return { event: 'answer', data: name };
    }
    @Public() @SubscribeMessage('ping') ping(@CurrentUser('username') name) {
      return { event: 'answer', data: name ?? 'pong' };
    }
    @Roles('admin') @SubscribeMessage('ban') ban() {
      return { event: 'answer', data: 'done' };
    }
  }

  let host;
  beforeAll(async () => {
    const prepare = (app) => kind === 'ws' && app.useWebSocketAdapter(new WsAdapter(app));
    host = await startHost(
      { imports: [AuthModule.forRoot(await baseOptions())], providers: [Chat] },
      { prepare },
    );
  });

  /** Returns the function that sends a message, and gives its answer or the code of its refusal. */
  async function open({ token, headers = {} }) {
    if (kind === 'ws') {
      const socket = new WebSocket(host.origin, {
        headers: { ...headers, ...(token && { authorization: `Bearer ${token}` }) },
      });
      cleanUp(() => socket.terminate());
      await once(socket, 'open');
      return async (event) => {
        socket.send(JSON.stringify({ event }));
        const { data } = JSON.parse((await once(socket, 'message'))[0]);
        return data.code ?? data;
      };
    }
    const socket = io(host.origin, { auth: { token }, extraHeaders: headers, forceNew: true });
    cleanUp(() => socket.close());
    return (event) =>
      new Promise((resolve) =>
        socket
          .off()
          .once('answer', resolve)
          .once('exception', ({ code }) => resolve(code))
          .emit(event),
      );
  }

  test('checks every message, so a revoked token stops working on an open socket', async () => {
    const me = await host.signUp();
    const say = await open(me);
    expect([await say('who'), await say('ban')]).toEqual([me.user.username, 'forbidden']);
    await host.post('/auth/logout', undefined, me);
    expect([await say('ping'), await say('who')]).toEqual(['pong', 'token_revoked']);
    expect(await (await open({}))('who')).toBe('token_missing');
  });

  test('takes the cookie only from an origin of ours', async () => {
    const me = await host.signUp();
    const from = async (origin) =>
      (await open({ headers: { cookie: `latchkey_access=${me.token}`, origin } }))('who');
    expect([await from(host.origin), await from('https://evil.example')]).toEqual([
      me.user.username,
      'csrf_rejected',
    ]);
  });
});
