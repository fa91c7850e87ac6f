import { Controller } from '@nestjs/common';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import {
  ClientProxyFactory,
  EventPattern,
  KafkaContext,
  MessagePattern,
  MqttContext,
  NatsContext,
  RmqContext,
  Transport,
} from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import { firstValueFrom } from 'rxjs';
import { AuthModule, CurrentUser, JwtAuthGuard, Public, Roles } from '../../../dist/index.js';
import { cleanUp } from '../../support/cleanup.ts';
import { startHost } from '../../support/host.ts';
import { freePort } from '../../support/ports.ts';
import { baseOptions } from '../../support/server.ts';
import { eventually } from '../../support/wait.ts';

const heard = [];

@Controller()
class Billing {
  @MessagePattern('who') who(@CurrentUser('username') name) {
    return name ?? 'nobody';
  }
  @EventPattern('paid') paid(@CurrentUser('username') name) {
    heard.push(name);
  }
  @Public() @MessagePattern('ping') ping() {
    return 'pong';
  }
  @Roles('admin') @MessagePattern('refund') refund() {}
}

async function start(hybridOptions, more = {}) {
  const [log, transport] = [
    [],
    { transport: Transport.TCP, options: { host: '127.0.0.1', port: await freePort() } },
  ];
  const prepare = (app) => (app.connectMicroservice(transport, hybridOptions), app.startAllMicroservices());
  const host = await startHost(
    { imports: [AuthModule.forRoot(await baseOptions(more))], controllers: [Billing] },
    { prepare, log },
  );
  const clientOf = (token?) => {
    const client = ClientProxyFactory.create(transport);
    client.setOnDispatchHook(
      (packet) => void (packet.metadata = token && { Authorization: `Bearer ${token}` }),
    );
    cleanUp(() => client.close());
    return client;
  };
  const ask = (pattern, token?, data = {}) =>
    firstValueFrom(clientOf(token).send(pattern, data)).catch(({ code }) => code);
  return { ...host, log, clientOf, ask };
}

test("with inheritAppConfig, a message's token is read from its metadata, and a refusal has our code and a log line", async () => {
  const host = await start({ inheritAppConfig: true });
  const { token, user } = await host.signUp();
  expect([
    await host.ask('who', token),
    await host.ask('who'),
    await host.ask('who', 'x'),
    await host.ask('refund', token),
    await host.ask('ping'),
  ]).toEqual([user.username, 'token_missing', 'token_invalid', 'forbidden', 'pong']);

  host.clientOf().emit('paid', {});
  host.clientOf(token).emit('paid', {});
  await eventually(() =>
    expect(host.log).toContainEqual(
      expect.stringMatching(/^Request refused .* path=Billing.paid status=401 code=token_missing [^\n]*$/),
    ),
  );
  await eventually(() => expect(heard).toEqual([user.username]));
});

test('without it, the handlers are guarded all the same', async () => {
  const host = await start({});
  const { token, user } = await host.signUp();
  expect([
    await host.ask('who'),
    await host.ask('who', token),
    await host.ask('refund', token),
    await host.ask('ping'),
  ]).toEqual(['token_missing', user.username, 'forbidden', 'pong']);
});

test('with globalGuard off, only those that ask for it are', async () => {
  const host = await start({}, { globalGuard: false });
  expect([await host.ask('who'), await host.ask('refund')]).toEqual(['nobody', 'token_missing']);
});

test('onMessageReceived can take the token from the data', async () => {
  const host = await start(
    { inheritAppConfig: true },
    { events: { onMessageReceived: ({ request }) => request.body?.token } },
  );
  const { token, user } = await host.signUp();
  expect(await host.ask('who', undefined, { token })).toBe(user.username);
});

test("the brokers' own headers are read, and gRPC gets a status of its own", async () => {
  const host = await start({ inheritAppConfig: true });
  const { token, user } = await host.signUp();
  const pass = async (carrier) => {
    const context = new ExecutionContextHost([{}, carrier], Billing, Billing.prototype.who);
    context.setType('rpc');
    await host.app.get(JwtAuthGuard).canActivate(context);
    return carrier.user.id;
  };
  const carriers = [
    new KafkaContext([{ headers: { authorization: Buffer.from(`Bearer ${token}`) } }]),
    new RmqContext([{ properties: { headers: { Authorization: token } } }]),
    new NatsContext(['who', { keys: () => ['Authorization'], get: () => token, values: () => [token] }]),
    new MqttContext(['who', { properties: { userProperties: { authorization: `Bearer ${token}` } } }]),
    { getMap: () => ({ authorization: `Bearer ${token}` }) },
  ];
  expect(await Promise.all(carriers.map(pass))).toEqual(Array(5).fill(user.id));
  await expect(pass({ getMap: () => ({}) })).rejects.toMatchObject({
    error: { code: 16, message: expect.stringMatching(/^token_missing/) },
  });
});

test('a unit test can build the controller without our module, after an app has run it', async () => {
  await start({});
  const module = await Test.createTestingModule({ controllers: [Billing] })
    .overrideGuard(JwtAuthGuard)
    .useValue({})
    .compile();
  expect(module.get(Billing).ping()).toBe('pong');
});
