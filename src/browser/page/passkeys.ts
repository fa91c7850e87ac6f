import type { Passkey } from '../client/types.js';
import { auth, canUsePasskeys, section, type Redraw } from './app.js';
import { badge, list, muted, row, userText, when } from './dom.js';
import { button, form } from './forms.js';
import type { Proof } from './two-factor.js';

export function passkeys({ account, field }: Proof): HTMLElement {
  return section('Passkeys', async (redraw, reload) => {
    const { items } = await auth.listPasskeys();
    return [
      items.length > 0
        ? list(...items.map((passkey) => passkeyRow(passkey, redraw, reload)))
        : muted('Sign in with your fingerprint, face or screen lock, and no password.'),
      canUsePasskeys
        ? form<'name' | 'currentPassword'>({
            account,
            fields: [
              {
                name: 'name',
                label: 'Name (optional)',
                hint: 'Such as "Laptop".',
                autocomplete: 'off',
                optional: true,
              },
              field,
            ],
            submit: 'Add a passkey',
            tone: 'plain',
            action: (values) => auth.addPasskey(values).then(reload),
          })
        : muted('This browser cannot make passkeys here.'),
    ];
  });
}

function passkeyRow(
  { id, name, backedUp, createdAt, lastUsedAt }: Passkey,
  redraw: Redraw,
  reload: () => Promise<void>,
): HTMLElement {
  const edit = (): void => {
    redraw(
      form({
        fields: [{ name: 'name', label: 'Name', autocomplete: 'off', value: name }],
        submit: 'Rename',
        beside: button('Cancel', reload, 'link'),
        action: (values) => auth.renamePasskey(id, values).then(reload),
      }),
      form({
        fields: [],
        submit: 'Remove this passkey',
        tone: 'danger',
        action: () => auth.removePasskey(id).then(reload),
      }),
    );
  };
  return row(
    [userText(name), ' ', backedUp && badge('Synced')],
    lastUsedAt ? `Last used ${when(lastUsedAt)}` : `Added ${when(createdAt)}`,
    button('Edit', edit, 'plain', `Edit ${name}`),
  );
}
