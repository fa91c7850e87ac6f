import { createKey } from '../support/api-keys.ts';
import {
  click,
  expectAccessible,
  newProfile,
  open,
  region,
  see,
  signIn,
  startBrowser,
  submit,
} from '../support/browser.ts';
import { PASSWORD } from '../support/http.ts';
import { startServer } from '../support/server.ts';

let browser, server;
beforeAll(async () => {
  [browser, server] = [await startBrowser(), await startServer({ apiKeys: true, page: true, under: '/id' })];
});

async function signedIn({ user }, tab) {
  const page = await open(await newProfile(browser), `${server.url}/#${tab}`);
  await signIn(page, user.username);
  return page;
}

async function makeKey(page, scope, fields) {
  await click(scope, 'New key…');
  await expectAccessible(page);
  await submit(scope, fields, 'Make the key');
  const key = await scope.getByText(/^lkey_/).innerText();
  await expectAccessible(page);
  await click(scope, 'I have saved it');
  await see(scope, `…${key.slice(-4)}`);
  return key;
}

test('a user makes a key on the page, sees it once, and revokes it', async () => {
  const page = await signedIn(await server.signUpAdmin(), 'security');
  const card = region(page, 'API keys');
  const fields = {
    Name: '<i>Job</i>',
    'Roles (optional)': 'admin',
    'Scopes (optional)': 'a, b',
    'Lifetime (optional)': '90d',
  };
  const token = await makeKey(page, card, { ...fields, 'Current password': PASSWORD });
  expect((await server.get('/auth/verify?role=admin&scope=b', { token })).outcome).toBe('200');
  await click(card, 'Revoke <i>Job</i>');
  await click(card, 'Revoke the key');
  await see(card, 'A key lets a script');
  expect(await server.verify(token)).toBe('401 token_revoked');
});

test('an admin makes a service account and its key on the page, and a lockdown empties the list', async () => {
  const page = await signedIn(await server.signUpAdmin(), 'admin');
  const card = region(page, 'Users');
  await click(card, 'New service account…');
  await submit(card, { Name: 'nightly' }, 'Create');
  await submit(card, { Roles: 'reports' }, 'Save roles');
  await see(card, 'Saved');
  const token = await makeKey(page, card, { Name: 'Report', 'Roles (optional)': 'reports' });
  expect((await server.get('/auth/verify', { token })).body).toMatchObject({
    username: 'nightly',
    roles: ['reports'],
  });
  await click(card, 'Lock down…');
  await click(card, 'Lock down');
  await see(card, 'A key lets a script');
});

test.each(['/docs', '/id/docs'])('Swagger UI at %s swaps a key for a token, and sends that', async (path) => {
  const { id, key } = await createKey(server, await server.signUp());
  const page = await open(await newProfile(browser), new URL(path, server.url).href);
  await page.locator('button.authorize').click();
  await page.getByLabel('client_id:').fill(id);
  await page.getByLabel('client_secret:').fill(key);
  await page.getByLabel('Apply given OAuth2 credentials').click();
  await page.getByLabel('Remove authorization').waitFor();
  await page.locator('.close-modal').click();
  const block = page.locator('[id$="-verify-verify"]');
  await block.locator('.opblock-summary-control').click();
  await click(block, 'Execute');
  expect(await block.locator('.live-responses-table tbody').innerText()).toMatch(
    new RegExp(`^200[^]*"apiKey": \\{\\s*"id": "${id}"`),
  );
});
