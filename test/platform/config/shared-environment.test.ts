// The environment belongs to the host's app too.
import { isProduction } from '../../../dist/platform/config/environment.js';
import { readEnvironment, readSharedEnvironment, resolveSettings } from '../../../dist/settings.js';
import { temporaryFile } from '../../support/cleanup.ts';
import { AUTH_SECRET } from '../../support/database.ts';

const asServer = (env, file = '') => readEnvironment(env, temporaryFile('.env', file));
const asModule = (env, file = '') => readSharedEnvironment(env, temporaryFile('.env', file));
const WEBHOOK = {
  WEBHOOK_URL: 'https://hooks.example/',
  WEBHOOK_SECRET: 'of-the-host',
  WEBHOOK_EVENTS: 'order.paid',
};

test.each([asServer, asModule])('LATCHKEY_NAME wins over NAME, wherever each is set', (read) => {
  expect(read({ API_KEYS: 'k1,k2' }, 'LATCHKEY_API_KEYS=on')).toEqual({ apiKeys: 'on' });
  expect(read({ LATCHKEY_APP_NAME: 'Shop' }, 'APP_NAME=${NAME}')).toEqual({ appName: 'Shop' });
  expect(read({ LATCHKEY_APP_NAME: '', APP_NAME: 'Shop' })).toEqual({ appName: 'Shop' });
  expect(read({ CORS_ORIGINS: '*', LATCHKEY_CORS_ORIGINS: 'unset' })).toEqual({});
  expect(read({ PORT: '4000', LATCHKEY_PORT: 'tcp://10.0.0.1:3000' })).toEqual({ port: '4000' });
  const LATCHKEY_AUTH_SECRET_FILE = temporaryFile('secret', AUTH_SECRET);
  expect(read({ AUTH_SECRET: 'of-the-host', LATCHKEY_AUTH_SECRET_FILE })).toEqual({
    authSecret: AUTH_SECRET,
  });
});

test('an error names the variable that was read, and the way around one that is not ours', () => {
  for (const [name, value] of [
    ['API_KEYS', 'k1,k2'],
    ['CORS_ORIGINS', '*'],
  ])
    expect(() => resolveSettings({ ...asModule({ [name]: value }) })).toThrow(
      new RegExp(`^${name} .* set LATCHKEY_${name}, which wins`),
    );
  expect(() => asModule({}, 'DATABASE_URL=${OTHER}')).toThrow('set LATCHKEY_DATABASE_URL');
  expect(() => resolveSettings(asModule({ LATCHKEY_API_KEYS: 'k3' }))).toThrow(
    /^LATCHKEY_API_KEYS \(apiKeys\) [^.]*$/,
  );
  expect(() => resolveSettings({ apiKeys: 'in code' })).toThrow(/^API_KEYS \(apiKeys\) [^.]*$/);
});

test("the module takes no webhook of the host's, and nothing that it has no use for", () => {
  expect(
    asModule({
      ...WEBHOOK,
      LOG_LEVEL: 'verbose',
      HOST: 'https://shop.example',
      PORT: 'a pipe',
      DOCS: './docs',
    }),
  ).toEqual({});
  expect(asModule({ WEBHOOK_SECRET_FILE: 'missing' }, 'WEBHOOK_URL=${HOOK}\nLOG_LEVEL=a#b')).toEqual({});
  expect(
    asModule({ ...WEBHOOK, LATCHKEY_WEBHOOK_URL: 'https://ours.example/', HOST: '0.0.0.0', DOCS: 'off' }),
  ).toEqual({
    webhookUrl: 'https://ours.example/',
    host: '0.0.0.0',
    docs: 'off',
  });
  expect(asServer(WEBHOOK).webhookUrl).toBe(WEBHOOK.WEBHOOK_URL);
});

const LONG = 'THE_NAME_OF_A_SECRET_THAT_IS_LONG_ENOUGH';

test.each([
  `\${${LONG}}`,
  `v2-\${${LONG}:-none}`,
  `$${LONG}`,
  `%${LONG}%`,
  `$(cat /run/secrets/${LONG})`,
  `\${{ secrets.${LONG} }}`,
  `op://vault/item/${LONG}`,
])('the secret %s is refused, wherever it came from', (secret) => {
  const issuers = [{ issuer: 'old', audience: null, secret }];
  for (const options of [
    { jwtSecret: secret },
    { authSecret: secret },
    { trustedIssuers: issuers },
    asModule({ JWT_SECRET: secret }),
    asModule({}, `JWT_SECRET='${secret}'`),
    asModule({ JWT_SECRET_FILE: temporaryFile('secret', secret) }),
    asModule({ TRUSTED_ISSUERS: JSON.stringify(issuers) }),
  ])
    expect(() => resolveSettings(options)).toThrow(
      /^\w+ \(\w+\) holds a reference such as \$\{NAME\}, which[^\n]*$/,
    );
  expect(resolveSettings({ authSecret: AUTH_SECRET, authSecretPrevious: secret }).authSecretPrevious).toBe(
    secret,
  );
});

test('a random secret may have dollar signs and braces', () => {
  for (const jwtSecret of [`$2b$12$${LONG}`, `\${9!}${LONG}`, `pa$$word%20{a}${LONG}`])
    expect(resolveSettings({ jwtSecret }).jwtSecret).toBe(jwtSecret);
});

test.each([
  ['NODE_ENV=production', true],
  ['NODE_ENV=Production', true],
  ['\uFEFFexport NODE_ENV = "production" # live\r\n', true],
  [Buffer.from('\uFEFFNODE_ENV=production\r\n', 'utf16le'), true],
  [Buffer.from('SHOP=Café\nNODE_ENV=production', 'latin1'), true],
  ['# NODE_ENV=production', false],
])('.env says whether this is production, however it was saved: %#', (content, expected) => {
  expect(isProduction({}, temporaryFile('.env', content))).toBe(expected);
  expect(isProduction({ NODE_ENV: 'production ' }, temporaryFile('.env', content))).toBe(true);
});

test('SMTP_URL=log is refused unless PUBLIC_URL is on this machine', () => {
  expect(() => resolveSettings({ smtpUrl: 'log', publicUrl: 'https://staging.example.com' })).toThrow(
    /^SMTP_URL .* working reset links/,
  );
  for (const publicUrl of [undefined, 'http://127.0.0.1:4000', 'https://[::1]'])
    expect(resolveSettings({ smtpUrl: 'log', publicUrl }).mailIsOn).toBe(true);
});
