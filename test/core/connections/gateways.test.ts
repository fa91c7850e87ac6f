import { WsAdapter } from '@nestjs/platform-ws';
import { ConnectedSocket, SubscribeMessage, WebSocketGateway, WebSocketServer } from '@nestjs/websockets';
import { interval, map } from 'rxjs';
import { io } from 'socket.io-client';
import WebSocket from 'ws';
import { SessionWatcher } from '../../../dist/core/connections/session-watcher.js';
import { CurrentUser, OptionalAuth, Public, Roles, Scopes } from '../../../dist/index.js';
import { createKey } from '../../support/api-keys.ts';
import { cleanUp } from '../../support/cleanup.ts';
import { startHostBeside } from '../../support/host.ts';
import { HOUR, startServer } from '../../support/server.ts';
import { inSeconds, SECRET, sign } from '../../support/tokens.ts';
import { eventually, inParallel } from '../../support/wait.ts';

/** Each resolves to a socket, whose `ending` is the code with which it was refused or closed. */
const clients = {
  ws: (url, token, headers) =>
    new Promise((resolve) => {
      const raw = new WebSocket(url, {
        headers: { ...headers, ...(token && { authorization: `Bearer ${token}` }) },
      });
      const socket = {
        heard: [],
        send: (event) => raw.send(JSON.stringify({ event })),
        close: () => raw.terminate(),
      };
      raw.on('message', (text) => socket.heard.push(JSON.parse(text).data)).on('error', () => undefined);
      raw
        .on('open', () => resolve(socket))
        .on('close', (code, reason) => (socket.ending ??= code === 4401 && String(reason)));
      raw.on('unexpected-response', (_, response) =>
        response.on('data', (text) => resolve({ ...socket, ending: JSON.parse(text).code })),
      );
      cleanUp(socket.close);
    }),
  'socket.io': (url, token, extraHeaders) =>
    new Promise((resolve) => {
      const raw = io(url, { auth: { token }, extraHeaders, forceNew: true, transports: ['websocket'] });
      const socket = { heard: [], send: (event) => raw.emit(event), close: () => raw.close() };
      raw.onAny((_, data) => socket.heard.push(data)).on('connect', () => resolve(socket));
      raw.on('connect_error', ({ data }) => resolve({ ...socket, ending: data.code }));
      raw.on('disconnect', () => (socket.ending = socket.heard.at(-1)?.code));
      cleanUp(socket.close);
    }),
};

async function ask(socket, event) {
  const { length } = socket.heard;
  socket.send(event);
  await eventually(() => expect(socket.heard.length).toBeGreaterThan(length));
  return socket.heard[length].code ?? socket.heard[length];
}

describe.each(['socket.io', 'ws'])('on %s', (kind) => {
  const at = (name) => WebSocketGateway(kind === 'ws' ? { path: `/${name}` } : { namespace: name });
  const greeted = [];
  class Base {
    @SubscribeMessage('who') who(@CurrentUser('username') name) {
      return { event: 'answer', data: name ?? 'nobody' };
    }
  }
  @at('chat')
  class Chat extends Base {
    @Scopes('chat') @SubscribeMessage('say') say() {
      return { event: 'answer', data: 'said' };
    }
    handleConnection(client) {
      greeted.push(client.user?.username);
    }
  }
  @Roles('admin')
  @at('staff')
  class Staff extends Base {
    afterInit = () => greeted.splice(0);
  }
  @Public()
  @at('lobby')
  class Lobby extends Base {}
  @at('mixed')
  class Mixed extends Base {
    @WebSocketServer() server;
    @Public() @SubscribeMessage('ping') ping() {
      return { event: 'answer', data: 'pong' };
    }
    @SubscribeMessage('ticks') ticks(@ConnectedSocket() client) {
      client.join?.('members');
      return interval(5).pipe(map(() => ({ event: 'answer', data: 'tick' })));
    }
  }

  let server, usualHost, host;
  const prepare = (app) => kind === 'ws' && app.useWebSocketAdapter(new WsAdapter(app));
  beforeAll(async () => {
    server = await startServer({ apiKeys: true });
    usualHost = await startHostBeside(server, { providers: [Chat, Staff, Lobby, Mixed] }, { prepare });
  });
  beforeEach(() => {
    greeted.length = 0;
    host = usualHost;
  });
  const open = (name, me?, headers?) => clients[kind](`${host.origin}/${name}`, me?.token, headers);
  const isIdle = () => eventually(() => expect(host.app.get(SessionWatcher).size).toBe(0));

  test('an API key connects where its scope is named, is held to it in each message, and is closed when revoked', async () => {
    const me = await server.signUp();
    const [key, other] = [
      await createKey(server, me, { scopes: ['chat'] }),
      await createKey(server, me, { scopes: ['other'] }),
    ];
    const socket = await open('chat', key);
    expect([await ask(socket, 'say'), await ask(socket, 'who'), (await open('chat', other)).ending]).toEqual([
      'said',
      'forbidden',
      'forbidden',
    ]);
    await server.delete(`/users/me/api-keys/${key.id}`, undefined, me);
    await eventually(() => expect(socket.ending).toBe('token_revoked'));
  });

  test('a gateway that is guarded as a whole refuses to connect, and one with @Public does not', async () => {
    const me = await server.signUp();
    const cookieFrom = (origin) => ({ cookie: `latchkey_access=${me.token}`, origin });
    const tries = await Promise.all([
      open('chat'),
      open('chat', { token: 'x' }),
      open('chat', undefined, cookieFrom('https://evil.example')),
      open('staff', me),
      open('chat', undefined, cookieFrom(server.url)),
      open('staff', await server.signUpAdmin()),
      open('lobby'),
      open('mixed', { token: 'x' }),
    ]);
    expect(tries.map(({ ending }) => ending ?? 'open')).toEqual([
      ...['token_missing', 'token_invalid', 'csrf_rejected', 'forbidden'],
      ...Array(4).fill('open'),
    ]);
    expect(greeted).toEqual([me.user.username]);
    for (const socket of tries) socket.close();
    await isIdle();
  });

  test('a socket outlives its token, and is closed with its session or its roles, though it never spoke', async () => {
    const [leaver, promoted, stayer] = await inParallel(3, () => server.signUp());
    const [left, changed, stayed] = await Promise.all(
      [leaver, promoted, stayer].map((me) => open('chat', me)),
    );
    server.clock.advance(HOUR);
    await server.post('/auth/logout', { refreshToken: leaver.refreshToken });
    await server.users.update(promoted.user.id, { roles: ['editor'] });
    await eventually(() => expect([left.ending, changed.ending]).toEqual(['token_revoked', 'token_revoked']));
    expect(await ask(stayed, 'who')).toBe(stayer.user.username);
    expect((await open('chat', stayer)).ending).toBe('token_expired');
    stayed.close();
    await isIdle();
  });

  test("a socket with another issuer's token, which has no session, is answered until the token expires", async () => {
    const options = { trustedIssuers: [{ issuer: 'partner', audience: 'shop', secret: SECRET }] };
    host = await startHostBeside(server, { providers: [Chat] }, { prepare, options });
    const claims = { iss: 'partner', aud: 'shop', sub: '7', exp: inSeconds(server.clock, 60) };
    const socket = await open('chat', { token: await sign(claims, SECRET) });
    expect(await ask(socket, 'say')).toBe('said');
    server.clock.advance(HOUR);
    socket.send('say');
    await eventually(() => expect(socket.ending).toBe('token_expired'));
    expect(socket.heard.filter((answer) => answer === 'said')).toHaveLength(1);
  });

  test('no socket survives a logout that races its opening', async () => {
    const me = await server.signUp();
    const sockets = await inParallel(30, async (index) => {
      if (index === 15) await host.post('/auth/logout', undefined, me);
      return open('chat', me);
    });
    await eventually(() =>
      expect(sockets.map(({ ending }) => ending)).toEqual(Array(30).fill('token_revoked')),
    );
    await isIdle();
  });

  test('a socket of a gateway with a public message stays open, and loses all that its token gave it', async () => {
    const me = await server.signUp();
    const socket = await open('mixed', me);
    server.clock.advance(HOUR);
    expect([await ask(socket, 'who'), await ask(socket, 'ticks')]).toEqual([me.user.username, 'tick']);
    await server.post('/auth/logout', { refreshToken: me.refreshToken });
    await isIdle();
    socket.send('ping');
    await eventually(() => expect(socket.heard.at(-1)).toBe('pong'));
    host.app.get(Mixed).server.to?.('members').emit('answer', 'secret');
    expect(await ask(socket, 'who')).toBe('token_expired');
  });

  const sharing = (...decorators) => {
    @at('shared')
    class Neighbour extends Base {}
    for (const decorate of decorators) decorate(Neighbour);
    return Neighbour;
  };
  @at('shared')
  class WithPublicMessage {
    @Public() @SubscribeMessage('ping') ping() {}
  }

  test.each([
    ['a role and none', () => [sharing(Roles('admin')), sharing()]],
    ['a role and a public message', () => [WithPublicMessage, sharing(Roles('admin'))]],
    ['two roles', () => [sharing(Roles('admin')), sharing(Roles('editor'))]],
    ['a token and none', () => [sharing(), sharing(Public())]],
  ])('gateways that share their sockets, and demand %s, stop the start', async (_, providers) => {
    await expect(startHostBeside(server, { providers: providers() }, { prepare })).rejects.toThrow(
      /and Neighbour share their sockets .* a namespace or path of its own/,
    );
  });

  test('those that demand the same may share them', async () => {
    const providers = [sharing(Roles('admin', 'editor')), sharing(Roles('editor', 'admin'))];
    host = await startHostBeside(server, { providers }, { prepare });
    expect([
      (await open('shared', await server.signUp())).ending,
      (await open('shared', await server.signUpAdmin())).ending,
    ]).toEqual(['forbidden', undefined]);
  });

  test('with globalGuard off, only a gateway that asks for the guard refuses', async () => {
    host = await startHostBeside(
      server,
      { providers: [Chat, Staff] },
      { prepare, options: { globalGuard: false } },
    );
    expect([(await open('chat')).ending, (await open('staff')).ending]).toEqual([undefined, 'token_missing']);
  });
});

test('a guarded gateway on an unknown adapter stops the start, unless it leaves its connections open', async () => {
  const server = await startServer();
  const adapter = {
    create: () => ({}),
    bindClientConnect() {},
    bindMessageHandlers() {},
    close() {},
    dispose() {},
  };
  const start = (...decorators) => {
    @WebSocketGateway()
    class Chat {}
    for (const decorate of decorators) decorate(Chat);
    return startHostBeside(
      server,
      { providers: [Chat] },
      { prepare: (app) => app.useWebSocketAdapter(adapter) },
    );
  };
  await expect(start()).rejects.toThrow(/connections of Chat cannot be checked.*@OptionalAuth/);
  expect((await (await start(OptionalAuth())).get('/health')).status).toBe(200);
});
