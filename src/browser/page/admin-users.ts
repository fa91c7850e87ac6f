import type { UserDetails } from '../client/index.js';
import type { NewApiKey } from '../client/types.js';
import { showMethods } from './admin-methods.js';
import { apiKeys } from './api-keys.js';
import { auth, features, type Redraw, section, selfLoading } from './app.js';
import { badge, fill, h, list, muted, notice, userText } from './dom.js';
import { button, commaList, form, messageOf } from './forms.js';
import { pagedList } from './paged-list.js';
import { withProof } from './proof.js';
import { formatTime, t } from './texts.js';

export function usersSection(): HTMLElement {
  return section(t('admin.users'), async (redraw, reload) => {
    const results = h('div');
    const action = async ({ q }: { q: string }): Promise<void> => {
      fill(results, await pagedList((paging) => auth.admin.listUsers({ q, ...paging }), userRow));
    };
    await action({ q: '' });
    const field = {
      name: 'q',
      label: t('admin.search.field'),
      type: 'search',
      autocomplete: 'off',
      optional: true,
    } as const;
    return [
      h(
        'div',
        { class: 'inline', role: 'search' },
        form({ fields: [field], submit: t('admin.search'), tone: 'plain', action }),
      ),
      results,
      (features.mail || features.adminApiKeys) &&
        h(
          'div',
          { class: 'actions' },
          features.mail &&
            button(t('admin.invite'), () => {
              redraw(invitationForm(redraw, reload));
            }),
          features.adminApiKeys &&
            button(t('admin.serviceAccount'), () => {
              redraw(serviceAccountForm(redraw, reload));
            }),
        ),
    ];
  });
}

function invitationForm(redraw: Redraw, reload: () => Promise<void>): HTMLElement {
  return form<'email' | 'roles'>({
    fields: [
      { name: 'email', label: t('field.email'), type: 'email', autocomplete: 'off' },
      {
        name: 'roles',
        label: t('field.roles'),
        hint: t('field.roles.hint'),
        autocomplete: 'off',
        optional: true,
      },
    ],
    submit: t('admin.invite.submit'),
    cancel: reload,
    async action({ email, roles }) {
      const invited = await withProof((proof) =>
        auth.admin.createUser({ email, roles: commaList(roles), invite: true, ...proof }),
      );
      redraw(
        notice(t('admin.invite.sent')),
        list(userRow(invited)),
        h('div', { class: 'actions' }, button(t('admin.back'), reload)),
      );
    },
  });
}

function serviceAccountForm(redraw: Redraw, reload: () => Promise<void>): HTMLElement {
  return form({
    fields: [
      {
        name: 'username',
        label: t('field.name'),
        hint: t('admin.serviceAccount.hint'),
        autocomplete: 'off',
      },
    ],
    submit: t('common.create'),
    cancel: reload,
    async action(body) {
      const created = userRow(await withProof((proof) => auth.admin.createUser({ ...body, ...proof })));
      created.querySelector('details')?.setAttribute('open', '');
      redraw(list(created), h('div', { class: 'actions' }, button(t('admin.back'), reload)));
    },
  });
}

function userRow(first: UserDetails): HTMLElement {
  const summary = h('summary');
  const body = h('div', { class: 'stack' });
  const toggle = h('span');
  const methodsBox = h('div', { class: 'stack', tabindex: '-1' });
  const keysBox = h('div', { class: 'stack' });
  let user = first;

  const draw = (): void => {
    const marks = [
      ...user.roles.map((role) => badge(role)),
      user.disabled && badge(t('admin.disabled'), 'bad'),
    ];
    fill(
      summary,
      h('span', { class: 'title' }, userText(user.username), ' ', ...marks),
      h('span', { class: 'muted' }, userText(user.email ?? t('admin.noEmail'))),
    );
    const hadFocus = toggle.contains(document.activeElement);
    fill(
      toggle,
      button(user.disabled ? t('admin.enable') : t('admin.disable'), () =>
        update({ disabled: !user.disabled }),
      ),
    );
    if (hadFocus) toggle.querySelector('button')?.focus();
  };
  const update = async (changes: { roles?: string[]; disabled?: boolean }): Promise<string> => {
    user = await withProof((proof) => auth.admin.updateUser(user.id, { ...changes, ...proof }));
    draw();
    return t('common.saved');
  };
  const outcome = h('p', { class: 'muted', role: 'status' });
  const task = (label: string, run: (id: string) => Promise<void>, done: string): HTMLElement =>
    button(label, () => run(user.id).then(() => (outcome.textContent = done)));

  draw();
  fill(
    body,
    muted(
      t('profile.id'),
      ' ',
      h('code', {}, user.id),
      ' · ',
      t('common.since', { date: formatTime(user.createdAt) }),
    ),
    form({
      fields: [
        {
          name: 'roles',
          label: t('field.roles'),
          hint: t('field.roles.hint'),
          autocomplete: 'off',
          value: user.roles.join(', '),
          optional: true,
        },
      ],
      submit: t('admin.saveRoles'),
      action: ({ roles }) => update({ roles: commaList(roles) }),
    }),
    h(
      'div',
      { class: 'actions' },
      toggle,
      task(t('common.signOutEverywhere'), auth.admin.endSessions, t('admin.signedOut')),
    ),
    outcome,
    methodsBox,
    keysBox,
  );
  const details = h('details', {}, summary, body);
  details.addEventListener('toggle', () => {
    if (!details.open) return;
    const showKeys = (): void => {
      if (features.adminApiKeys) fill(keysBox, ...keysOf(() => user));
    };
    showMethods(user, methodsBox, showKeys).catch((error: unknown) => {
      fill(methodsBox, notice(messageOf(error), 'bad'));
    });
  });
  return h('li', {}, details);
}

function keysOf(user: () => UserDetails): HTMLElement[] {
  const { id } = user();
  const keys = {
    list: () => auth.admin.listApiKeys(id),
    create: (body: NewApiKey) => withProof((proof) => auth.admin.createApiKey(id, { ...body, ...proof })),
    revoke: (keyId: string) => auth.admin.revokeApiKey(id, keyId),
    roles: () => user().roles,
  };
  return selfLoading(h('p', { class: 'title', tabindex: '-1' }, t('apiKeys.title')), (redraw, reload) =>
    apiKeys(keys, redraw, reload),
  );
}
