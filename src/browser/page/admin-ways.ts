import type { UserDetails } from '../client/types.js';
import { auth, features, providerName } from './app.js';
import { badge, fill, h, list, muted, row, userText, when } from './dom.js';
import { button, form } from './forms.js';

const NAMES: Record<string, string | undefined> = {
  password: 'Password',
  totp: 'Authenticator app',
  passkey: 'Passkey',
  emailCode: 'Mailed code',
  apiKey: 'API key',
};

/** An admin's view of the ways into one account, with the means to remove one or all. */
export async function waysIn(user: UserDetails, box: HTMLElement, onLoad: () => void): Promise<void> {
  const reload = async (): Promise<void> => {
    await waysIn(user, box, onLoad);
    box.focus();
  };
  const { items, lockedDown } = await auth.admin.listWaysIn(user.id);
  onLoad();
  // Keys have a list of their own.
  const shown = items.filter(({ kind }) => kind !== 'apiKey' || !features.adminApiKeys);
  const rows = shown.map(({ id, kind, label, createdAt, usable }) => {
    const title = NAMES[kind] ?? providerName(id.replace(/^provider:/, ''));
    return row(
      [title, ' ', !usable && badge(kind === 'emailCode' ? 'Not confirmed' : 'Not in use')],
      userText([label, createdAt && `since ${when(createdAt)}`].filter(Boolean).join(' · ')),
      kind !== 'emailCode' &&
        button('Remove', () => auth.admin.removeWayIn(user.id, id).then(reload), 'plain', `Remove ${title}`),
    );
  });
  const ask = (): void => {
    fill(
      box,
      muted(
        'This removes every way in, and signs the user out everywhere. A reset by mail or a new password opens the account again.',
      ),
      form({
        fields: [
          {
            name: 'email',
            label: "The owner's email",
            hint: 'A reset goes here, so make sure that no intruder has changed it.',
            type: 'email',
            autocomplete: 'off',
            value: user.email ?? '',
            optional: true,
          },
        ],
        submit: 'Lock down',
        tone: 'danger',
        beside: button('Cancel', reload, 'link'),
        action: (body) => auth.admin.lockDown(user.id, body).then(reload),
      }),
    );
    box.focus();
  };
  fill(
    box,
    h('p', { class: 'title' }, 'Ways in ', lockedDown && badge('Locked down', 'bad')),
    rows.length > 0 ? list(...rows) : muted('None.'),
    h('div', { class: 'actions' }, button('Lock down…', ask, 'danger')),
  );
}
