import { arrayOf, object, string, TIME } from '../../core/routing/openapi.js';
import { USER_ID } from '../../core/routing/schemas.js';

const LISTED = {
  id: string('3c9a7e14-52d8-4b06-a1f3-8e7d6c5b4a39'),
  userId: USER_ID,
  name: string('Nightly report'),
  ending: string('9f2c', { description: "The key's last characters." }),
  roles: arrayOf(string('editor')),
  scopes: arrayOf(string('orders:read')),
  createdAt: TIME,
  expiresAt: { ...TIME, nullable: true },
  lastUsedAt: { ...TIME, nullable: true, description: 'Up to a minute behind.' },
};

export const API_KEY_LIST = object('ApiKeys', { items: arrayOf(object('ApiKey', LISTED)) });
export const NEW_API_KEY = object('NewApiKey', {
  ...LISTED,
  key: string('lkey_3c9a…9f2c', { description: 'Shown this once.' }),
});
