import { auth, features, home, newPassword, showCard } from './app.js';
import { footer, h, muted, notice } from './dom.js';
import { form } from './forms.js';
import { t } from './texts.js';

function onwards(label: string): HTMLElement | false {
  return features.page && footer(h('a', { href: home }, label));
}

function showDone(title: string, text: string): void {
  showCard(title, notice(text), onwards(t('common.continue')));
}

/** It takes a click, because some mail scanners run a page's scripts. */
export function showVerifyEmail(token: string): void {
  const action = async (): Promise<void> => {
    // Confirmed from its own session, an account keeps its passkeys, providers and keys through a later reset.
    if (features.hasCookies && features.login) await auth.refresh();
    await auth.verifyEmail({ token });
    showDone(t('verify.done.title'), t('verify.done.text'));
  };
  showCard(
    t('verify.title'),
    muted(t('verify.text')),
    form({ fields: [], submit: t('verify.submit'), action }),
    onwards(t('common.backToSignIn')),
  );
}

export function showResetPassword(token: string, isInvited = false): void {
  showCard(
    isInvited ? t('invitation.title') : t('reset.title'),
    form<'newPassword' | 'removeOtherSignIns'>({
      fields: [
        newPassword('newPassword', t('field.newPassword')),
        !isInvited && {
          name: 'removeOtherSignIns',
          type: 'checkbox',
          autocomplete: 'off',
          optional: true,
          label: t('reset.intruder'),
          hint: t('reset.intruder.hint'),
        },
      ],
      submit: t('password.set'),
      async action(values) {
        await auth.resetPassword({
          token,
          newPassword: values.newPassword,
          removeOtherSignIns: Boolean(values.removeOtherSignIns),
        });
        if (isInvited) showDone(t('invitation.done.title'), t('invitation.done.text'));
        else showDone(t('reset.done.title'), t('reset.done.text'));
      },
    }),
    onwards(t('common.backToSignIn')),
  );
}
