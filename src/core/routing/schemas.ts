import { ANY_OBJECT, arrayOf, BOOLEAN, object, string, TIME } from './openapi.js';

export const USER_ID = string('0b6f6f5e-1c0b-4c3a-9f0e-2d6a5f1c7e42');
export const SESSION_ID = string('7d1e0c52-6b3f-4a89-8c55-0e9f3b2a1d60');

export const USER_PROPERTIES = {
  id: USER_ID,
  username: string('ada'),
  email: string('ada@example.com', { nullable: true }),
  emailVerified: BOOLEAN,
  roles: arrayOf(string('editor')),
  createdAt: TIME,
  profile: { ...ANY_OBJECT, example: { name: 'Ada Lovelace' } },
};

export const USER = object(
  'User',
  {
    ...USER_PROPERTIES,
    withheldRoles: {
      ...arrayOf(string('admin')),
      description: 'Roles that this session lacks for want of a second factor.',
    },
  },
  ['withheldRoles'],
);

export const GRANT = object(
  'Grant',
  {
    tokenType: string('Bearer', { enum: ['Bearer'] }),
    accessToken: string('eyJhbGciOi…', { description: 'Left out with cookies.' }),
    expiresIn: { type: 'integer', example: 900, description: "The access token's lifetime in seconds." },
    refreshToken: string('fR4MUms_Somm…', { description: 'Left out with cookies.' }),
    user: USER,
  },
  ['accessToken', 'refreshToken'],
);

export const PRINCIPAL = object(
  'Principal',
  {
    id: USER_ID,
    username: string('ada', { nullable: true }),
    emailVerified: BOOLEAN,
    roles: USER_PROPERTIES.roles,
    sessionId: { ...SESSION_ID, nullable: true },
    issuer: string('https://auth.example.com', { nullable: true }),
    apiKey: {
      ...object('PrincipalKey', { id: SESSION_ID, scopes: arrayOf(string('orders:read')) }),
      description: 'Only for an API key.',
    },
    claims: ANY_OBJECT,
  },
  ['apiKey'],
);
