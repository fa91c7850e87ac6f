// What the host's own code gets to see of our requests.
import { runInNewContext } from 'node:vm';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import express from 'express';
import fc from 'fast-check';
import { pinoHttp } from 'pino-http';
import { RouteTable } from '../../../dist/core/routing/route-table.js';
import { dtoFields } from '../../../dist/platform/http/dto.js';
import { withoutSecrets } from '../../../dist/platform/http/secret-fields.js';
import { GITHUB, newAddress, startWithMailAndGitHub } from '../../support/accounts.ts';
import { PASSKEYS } from '../../support/authenticator.ts';
import { readProjectFile } from '../../support/docs.ts';
import { startHostBeside } from '../../support/host.ts';
import { PASSWORD } from '../../support/http.ts';
import { eventually } from '../../support/wait.ts';

let server;
beforeAll(async () => {
  server = await startWithMailAndGitHub({ ...GITHUB, ...PASSKEYS, apiKeys: true, emailCodes: true });
});

test.each([
  ['Express', () => undefined],
  ['Express behind a parser', () => new ExpressAdapter(express().use(express.json()))],
  ['Fastify', () => new FastifyAdapter()],
])('on %s, no interceptor and no hook sees a secret', async (platform, adapter) => {
  const [bodies, hooked] = [[], []];
  const logging = {
    intercept: (context, next) => (bodies.push(context.switchToHttp().getRequest().body), next.handle()),
  };
  const note = ({ fields }) => void hooked.push(fields);
  const events = { onAttempt: (event) => (note(event), true), onRegister: note, onUserCreated: note };
  const host = await startHostBeside(
    server,
    { providers: [{ provide: APP_INTERCEPTOR, useValue: logging }] },
    { adapter: adapter(), options: { events } },
  );
  const [username, own] = [
    platform.replaceAll(' ', '-'),
    { code: 'INVITED', token: 'captcha', plan: { seats: 2 } },
  ];
  const repeated = { confirmPassword: PASSWORD, pwd2: PASSWORD, plan: { seats: 2, password: PASSWORD } };
  expect((await host.post('/auth/register', { username, PASSWORD, ...own, ...repeated })).outcome).toBe(
    '201',
  );
  expect(hooked).toEqual([{ username, ...own }, own, own]);

  const me = await host.signIn(username);
  expect((await host.refresh(me.refreshToken)).outcome).toBe('200');
  await host.post('/auth/password/reset', { Token: 'mailed', newPassword: PASSWORD });
  await host.post('/auth/email/login', {
    email: 'ada@example.com',
    code: '12345678',
    twoFactorCode: '123456',
  });
  expect(bodies).toEqual([{ username, ...own }, { username }, {}, {}, { email: 'ada@example.com' }]);
});

test('of all the fields that our routes read, the host sees these alone', () => {
  const shown = server.app.get(RouteTable).routes.flatMap(({ body }) => {
    const names = body ? dtoFields(body).map(({ name }) => name) : [];
    return Object.keys(withoutSecrets(Object.fromEntries(names.map((name) => [name, 1])), names));
  });
  expect([...new Set(shown)].sort().join(' ')).toMatchInlineSnapshot(
    `"claims client_id disabled email emailVerified expiresIn grant_type invite locale name picture profile remember removeOtherSignIns roles scope scopes username"`,
  );
});

test('a password is dropped at any depth, in any letter case', () => {
  const name = fc.mixedCase(
    fc.constantFrom('password', 'passwordAgain', 'user[password]', 'passwd', 'pass_word'),
  );
  fc.assert(
    fc.property(name, fc.array(fc.boolean(), { maxLength: 30 }), (field, levels) => {
      const nested = levels.reduce((inner, isList) => (isList ? [inner] : { inner }), { [field]: PASSWORD });
      expect(JSON.stringify(withoutSecrets({ nested }, []))).not.toContain(PASSWORD);
    }),
    { seed: 4001, numRuns: 200 },
  );
});

test("with the manual's list, the request log of nestjs-pino has no secret", async () => {
  const written = [];
  const [, list] = /redact: (\[.*\])/.exec(readProjectFile('docs/module.md'));
  const logging = pinoHttp({ redact: [...runInNewContext(list)] }, { write: (line) => written.push(line) });
  const host = await startHostBeside(server, {}, { prepare: (app) => app.use(logging) });
  const [jar, email] = [new Map(), newAddress()];
  const me = await host.signUp({ email });
  await host.get('/users/me', me);
  await host.post('/auth/login?useCookies=true', { email, password: PASSWORD }, { jar });
  const cookies = [...jar.values()];
  await host.post('/auth/refresh', undefined, { jar });
  const [link] = /http\S+/.exec((await server.mailTo(email))[0].text);
  expect((await fetch(link.replace(new URL(link).origin, host.origin))).status).toBe(200);

  await eventually(() => expect(written.join()).toContain('"url":"/verify-email"'));
  const secrets = [me.token, ...cookies, ...jar.values(), /token=(.+)/.exec(link)[1]];
  expect([secrets.length, secrets.filter((secret) => written.join().includes(secret))]).toEqual([6, []]);
});
