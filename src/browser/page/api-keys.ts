import type { ApiKey, NewApiKey } from '../client/types.js';
import { openAction, optionalLabel, type Redraw } from './app.js';
import { badge, type Child, h, list, muted, notice, row, userText } from './dom.js';
import { button, commaList, form } from './forms.js';
import type { Proof } from './proof.js';
import { formatTime, t, textParts } from './texts.js';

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
        muted(...textParts('apiKeys.revoke.text', { name: userText(name) })),
        form({
          fields: [],
          submit: t('apiKeys.revoke.submit'),
          tone: 'danger',
          cancel: reload,
          action: () => keys.revoke(id).then(reload),
        }),
      );
    };
    return row(
      [
        userText(name),
        ' ',
        isExpired && badge(t('apiKeys.expired'), 'bad'),
        ...[...roles, ...scopes].map((text) => badge(text)),
      ],
      [
        `…${ending}`,
        lastUsedAt ? t('apiKeys.lastUsed', { date: formatTime(lastUsedAt) }) : t('apiKeys.neverUsed'),
        expiresAt && t('apiKeys.until', { date: formatTime(expiresAt) }),
      ]
        .filter(Boolean)
        .join(' · '),
      button(t('apiKeys.revoke'), ask, 'plain', t('apiKeys.revokeNamed', { name })),
    );
  });
  const ask = (): void => {
    openAction(redraw, reload, newKeyForm(keys, redraw, reload));
  };
  return [
    rows.length > 0 ? list(...rows) : muted(t('apiKeys.none')),
    h('div', { class: 'actions' }, button(t('apiKeys.start'), ask)),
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
      { name: 'name', label: t('field.name'), hint: t('apiKeys.name.hint'), autocomplete: 'off' },
      roles().length > 0 && {
        name: 'roles',
        label: optionalLabel(t('field.roles')),
        hint: t('apiKeys.roles.hint', { roles: roles().join(', ') }),
        ...optional,
      },
      {
        name: 'scopes',
        label: optionalLabel(t('apiKeys.scopes')),
        hint: t('apiKeys.scopes.hint'),
        ...optional,
      },
      {
        name: 'expiresIn',
        label: optionalLabel(t('apiKeys.lifetime')),
        hint: t('apiKeys.lifetime.hint'),
        ...optional,
      },
      proof?.field ?? false,
    ],
    submit: t('apiKeys.create'),
    cancel: reload,
    async action(values: Partial<Record<'roles', string>> & Record<'name' | 'scopes', string>) {
      const { key } = await create({
        ...values,
        roles: commaList(values.roles ?? ''),
        scopes: commaList(values.scopes),
      });
      redraw(
        notice(t('apiKeys.copy')),
        h('code', { class: 'secret' }, key),
        h('div', { class: 'actions' }, button(t('apiKeys.saved'), reload, 'primary')),
      );
    },
  });
}
