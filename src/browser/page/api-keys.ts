import type { ApiKey, NewApiKey } from '../client/types.js';
import type { Redraw } from './app.js';
import { badge, h, list, muted, notice, row, userText, when, type Child } from './dom.js';
import { button, commaList, form } from './forms.js';
import type { Proof } from './two-factor.js';

/** One account's keys, as their owner or an admin reaches them. */
interface Keys {
  list: () => Promise<{ items: ApiKey[] }>;
  create: (body: NewApiKey) => Promise<{ key: string }>;
  revoke: (id: string) => Promise<void>;
  /** Those that can be given. */
  roles: () => string[];
  proof?: Proof;
}

export async function apiKeys(keys: Keys, redraw: Redraw, reload: () => Promise<void>): Promise<Child[]> {
  const rows = (await keys.list()).items.map(({ id, name, ending, roles, scopes, expiresAt, lastUsedAt }) => {
    const isExpired = expiresAt !== null && new Date(expiresAt) < new Date();
    const ask = (): void => {
      redraw(
        muted('Whatever uses ', userText(name), ' stops working at once.'),
        form({
          fields: [],
          submit: 'Revoke the key',
          tone: 'danger',
          beside: button('Cancel', reload, 'link'),
          action: () => keys.revoke(id).then(reload),
        }),
      );
    };
    return row(
      [
        userText(name),
        ' ',
        isExpired && badge('Expired', 'bad'),
        ...[...roles, ...scopes].map((text) => badge(text)),
      ],
      [
        `…${ending}`,
        lastUsedAt ? `last used ${when(lastUsedAt)}` : 'never used',
        expiresAt && `until ${when(expiresAt)}`,
      ]
        .filter(Boolean)
        .join(' · '),
      button('Revoke', ask, 'plain', `Revoke ${name}`),
    );
  });
  const ask = (): void => {
    redraw(newKeyForm(keys, redraw, reload));
  };
  return [
    rows.length > 0 ? list(...rows) : muted('A key lets a script or a service call the API.'),
    h('div', { class: 'actions' }, button('New key…', ask)),
  ];
}

function newKeyForm(
  { create, roles, proof }: Keys,
  redraw: Redraw,
  reload: () => Promise<void>,
): HTMLElement {
  const optional = { autocomplete: 'off', optional: true };
  return form<'name' | 'roles' | 'scopes' | 'expiresIn' | 'currentPassword'>({
    account: proof?.account,
    fields: [
      { name: 'name', label: 'Name', hint: 'What the key is for.', autocomplete: 'off' },
      roles().length > 0 && {
        name: 'roles',
        label: 'Roles (optional)',
        hint: `With commas, from: ${roles().join(', ')}.`,
        ...optional,
      },
      {
        name: 'scopes',
        label: 'Scopes (optional)',
        hint: 'With commas. The key then opens only routes that name one.',
        ...optional,
      },
      { name: 'expiresIn', label: 'Lifetime (optional)', hint: 'Such as 12h or 90d.', ...optional },
      proof?.field ?? false,
    ],
    submit: 'Make the key',
    beside: button('Cancel', reload, 'link'),
    async action(values: Partial<Record<'roles', string>> & Record<'name' | 'scopes', string>) {
      const { key } = await create({
        ...values,
        roles: commaList(values.roles ?? ''),
        scopes: commaList(values.scopes),
      });
      redraw(
        notice('Copy the key now. It is not shown again.'),
        h('code', { class: 'secret' }, key),
        h('div', { class: 'actions' }, button('I have saved it', reload, 'primary')),
      );
    },
  });
}
