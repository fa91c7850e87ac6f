import type { Passkey } from '../client/types.js';
import { auth, canUsePasskeys, methodRow, openAction, optionalLabel, type Redraw } from './app.js';
import { badge, list, muted, row, userText } from './dom.js';
import { button, type Field, form } from './forms.js';
import { type Proof, withProof } from './proof.js';
import { formatTime, t } from './texts.js';

export function passkeys({ account, field }: Proof): HTMLElement {
  return methodRow(t('passkeys.title'), async (redraw, reload) => {
    const { items } = await auth.listPasskeys();
    const name: Field<'name'> = {
      name: 'name',
      label: optionalLabel(t('field.name')),
      hint: t('passkeys.name.hint'),
      autocomplete: 'off',
      optional: true,
    };
    const ask = (): void => {
      openAction(
        redraw,
        reload,
        form<'name' | 'currentPassword'>({
          account,
          fields: [name, field],
          submit: t('passkeys.add'),
          cancel: reload,
          action: (values) => auth.addPasskey(values).then(reload),
        }),
      );
    };
    return [
      muted(items.length > 0 ? t('passkeys.count', { count: items.length }) : t('passkeys.none')),
      canUsePasskeys ? button(t('passkeys.start'), ask) : muted(t('passkeys.unsupported')),
      items.length > 0 && list(...items.map((passkey) => passkeyRow(passkey, redraw, reload))),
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
        fields: [{ name: 'name', label: t('field.name'), autocomplete: 'off', value: name }],
        submit: t('passkeys.rename'),
        cancel: reload,
        action: (values) => auth.renamePasskey(id, values).then(reload),
      }),
      form({
        fields: [],
        submit: t('passkeys.remove'),
        tone: 'danger',
        action: () => withProof((proof) => auth.removePasskey(id, proof)).then(reload),
      }),
    );
  };
  return row(
    [userText(name), ' ', backedUp && badge(t('passkeys.synced'))],
    lastUsedAt
      ? t('passkeys.lastUsed', { date: formatTime(lastUsedAt) })
      : t('passkeys.added', { date: formatTime(createdAt) }),
    button(t('common.edit'), edit, 'plain', t('common.editNamed', { name })),
  );
}
