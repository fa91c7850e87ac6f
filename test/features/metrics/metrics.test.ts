import { send } from '../../support/http.ts';
import { freePort } from '../../support/ports.ts';
import { startServer } from '../../support/server.ts';

test('counts logins, refusals and what is queued, on its own port alone', async () => {
  const metricsPort = await freePort();
  const mailSender = { send: () => Promise.reject(new Error('away')) };
  const server = await startServer({ host: '127.0.0.1', metricsPort, mailSender });
  const me = await server.signUp({ email: 'ada@example.com' });
  await server.login(me.user.username, 'wrong');
  for (const token of [undefined, undefined, 'x']) await server.get('/users/me', { token });
  const lines = (await send('GET', `http://127.0.0.1:${metricsPort}/metrics`)).text.split('\n');
  expect(lines).toEqual(
    expect.arrayContaining([
      'latchkey_logins_total{result="success"} 1',
      'latchkey_logins_total{result="failure"} 1',
      'latchkey_refusals_total{code="invalid_credentials"} 1',
      'latchkey_refusals_total{code="token_missing"} 2',
      'latchkey_refusals_total{code="token_invalid"} 1',
      'latchkey_hash_queue{state="waiting"} 0',
      'latchkey_queued_mail 1',
      'latchkey_queued_events 0',
      expect.stringMatching(/^latchkey_revocation_lag_seconds \d/),
      expect.stringMatching(/^latchkey_pool_connections{state="idle"} \d/),
    ]),
  );
  expect([
    (await server.get('/metrics')).status,
    (await send('GET', `http://127.0.0.1:${metricsPort}/`)).status,
  ]).toEqual([404, 404]);
  await expect(server.replica()).rejects.toThrow(`METRICS_PORT ${metricsPort} cannot be used`);
});
