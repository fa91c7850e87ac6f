import type { UserDetails } from '../client/types.js';
import { auth, features, providerName } from './app.js';
import { badge, fill, h, list, muted, row, userText } from './dom.js';
import { button, form } from './forms.js';
import { withProof } from './proof.js';
import { formatTime, isTextKey, t } from './texts.js';

/** An admin's view of one account's sign-in methods, with the means to remove one or all. */
export async function showMethods(user: UserDetails, box: HTMLElement, onLoad: () => void): Promise<void> {
  const reload = async (): Promise<void> => {
    await showMethods(user, box, onLoad);
    box.focus();
  };
  const { items, lockedDown } = await auth.admin.listWaysIn(user.id);
  onLoad();
  // Keys have a list of their own.
  const shown = items.filter(({ kind }) => kind !== 'apiKey' || !features.adminApiKeys);
  const rows = shown.map(({ id, kind, label, createdAt, usable }) => {
    const key = `method.${kind}`;
    const title = isTextKey(key) ? t(key) : providerName(id.replace(/^provider:/, ''));
    return row(
      [title, ' ', !usable && badge(kind === 'emailCode' ? t('common.notConfirmed') : t('admin.notInUse'))],
      userText(
        [label, createdAt && t('common.since', { date: formatTime(createdAt) })].filter(Boolean).join(' · '),
      ),
      kind !== 'emailCode' &&
        button(
          t('admin.remove'),
          () => withProof((proof) => auth.admin.removeWayIn(user.id, id, proof)).then(reload),
          'plain',
          t('admin.removeNamed', { name: title }),
        ),
    );
  });
  const ask = (): void => {
    fill(
      box,
      muted(t('admin.lockDown.text')),
      form({
        fields: [
          {
            name: 'email',
            label: t('admin.lockDown.email'),
            hint: t('admin.lockDown.hint'),
            type: 'email',
            autocomplete: 'off',
            value: user.email ?? '',
            optional: true,
          },
        ],
        submit: t('admin.lockDown.submit'),
        tone: 'danger',
        cancel: reload,
        action: ({ email }) =>
          withProof((proof) => auth.admin.lockDown(user.id, { email: email.trim() || null, ...proof })).then(
            reload,
          ),
      }),
    );
    box.focus();
  };
  fill(
    box,
    h('p', { class: 'title' }, t('security.methods'), ' ', lockedDown && badge(t('admin.lockedDown'), 'bad')),
    rows.length > 0 ? list(...rows) : muted(t('admin.noMethods')),
    h('div', { class: 'actions' }, button(t('admin.lockDown'), ask, 'danger')),
  );
}
