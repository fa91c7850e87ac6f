import { AuthClientError, hasCode } from '../client/responses.js';
import {
  auth,
  canUsePasskeys,
  codeField,
  features,
  home,
  newPassword,
  optionalLabel,
  providerName,
  returnToQuery,
  showCard,
  whileShown,
} from './app.js';
import { type Child, fill, footer, h, muted, notice, userText } from './dom.js';
import { button, form, messageOf } from './forms.js';
import { rememberBox, remembers } from './remember.js';
import { t, textParts } from './texts.js';

interface Credentials {
  username: string;
  password: string;
}

function backToSignIn(): HTMLElement {
  return footer(button(t('common.backToSignIn'), showSignIn, 'link'));
}

function otherMethods(...first: Child[]): Child {
  const returnTo = home + returnToQuery;
  const buttons = [
    ...first,
    features.emailCodes && button(t('signIn.withCode'), showAskForCode),
    ...features.providers.map((name) =>
      button(t('signIn.withProvider', { provider: providerName(name) }), async () => {
        location.assign(await auth.socialUrl(name, { returnTo, remember: remembers() }));
      }),
    ),
  ];
  return (
    buttons.some(Boolean) &&
    h('div', { class: 'providers' }, features.login && h('p', { class: 'or' }, t('signIn.or')), ...buttons)
  );
}

/** Offers passkeys in the name field, for as long as the screen stays. */
async function offerAutofill(outcome: HTMLElement, signal: AbortSignal): Promise<void> {
  const browser: Partial<typeof PublicKeyCredential> = PublicKeyCredential;
  if (!features.login || !(await browser.isConditionalMediationAvailable?.())) return;
  // The user may change the checkbox while the browser waits for a passkey.
  const options = {
    autofill: true,
    signal,
    get remember() {
      return remembers();
    },
  };
  await auth.loginWithPasskey(options).catch((error: unknown) => {
    // Nobody has asked for anything yet, unless a passkey was picked and refused.
    if (error instanceof AuthClientError && error.status < 500)
      fill(outcome, notice(messageOf(error), 'bad'));
    if (!signal.aborted)
      nameField()?.addEventListener('focus', () => void offerAutofill(outcome, signal), {
        once: true,
        signal,
      });
  });
}

function nameField(): HTMLElement | null {
  return document.querySelector('[name=username]');
}

export function showSignIn(message?: Child): void {
  const outcome = h('div', {}, message);
  showCard(
    t('common.signIn'),
    outcome,
    !features.login && rememberBox(),
    features.login &&
      form({
        fields: [
          {
            name: 'username',
            label: t('field.login'),
            autocomplete: canUsePasskeys ? 'username webauthn' : 'username',
          },
          {
            name: 'password',
            label: t('field.password'),
            type: 'password',
            autocomplete: 'current-password',
          },
        ],
        below: rememberBox(),
        submit: t('common.signIn'),
        beside: features.mail && button(t('signIn.forgot'), showForgotPassword, 'link'),
        action: logIn,
      }),
    otherMethods(
      canUsePasskeys &&
        button(t('signIn.withPasskey'), () =>
          auth.loginWithPasskey({ signal: whileShown(), remember: remembers() }),
        ),
    ),
    features.register && footer(t('signIn.newHere'), ' ', button(t('register.title'), showRegister, 'link')),
  );
  if (canUsePasskeys) void offerAutofill(outcome, whileShown());
}

async function logIn(credentials: Credentials): Promise<void> {
  try {
    await auth.login({ ...credentials, remember: remembers() });
  } catch (error) {
    if (hasCode(error, 'two_factor_required'))
      showSecondFactor((twoFactorCode) =>
        auth.login({ ...credentials, twoFactorCode, remember: remembers() }),
      );
    else if (hasCode(error, 'email_unverified'))
      showUnconfirmed(credentials.username.includes('@') ? credentials.username : '');
    else throw error;
  }
}

export function showSecondFactor(finish: (code: string) => Promise<unknown>): void {
  showCard(
    t('secondFactor.title'),
    form({
      fields: [codeField('twoFactorCode', t('secondFactor.hint'))],
      submit: t('common.continue'),
      action: ({ twoFactorCode }) => finish(twoFactorCode),
    }),
    muted(t('secondFactor.lost')),
    backToSignIn(),
  );
}

function showAskForCode(): void {
  showCard(
    t('emailCode.title'),
    muted(t('emailCode.text')),
    form({
      fields: [{ name: 'email', label: t('field.email'), type: 'email', autocomplete: 'email' }],
      submit: t('emailCode.send'),
      async action({ email }) {
        await auth.requestEmailCode({ email });
        showEnterCode(email);
      },
    }),
    backToSignIn(),
  );
}

function showEnterCode(email: string): void {
  const sent = h(
    'p',
    { class: 'muted', role: 'status' },
    ...textParts('emailCode.sent', { email: userText(email) }),
  );
  const again = (): Promise<string> =>
    auth.requestEmailCode({ email }).then(() => (sent.textContent = t('emailCode.sentAgain')));
  showCard(
    t('emailCode.enter'),
    sent,
    form({
      fields: [codeField('code', t('emailCode.hint'))],
      submit: t('common.signIn'),
      beside: button(t('common.sendAgain'), again, 'link'),
      action: ({ code }) =>
        auth.loginWithEmailCode({ email, code, remember: remembers() }).catch((error: unknown) => {
          if (!hasCode(error, 'two_factor_required')) throw error;
          showSecondFactor((twoFactorCode) =>
            auth.loginWithEmailCode({ email, code, twoFactorCode, remember: remembers() }),
          );
        }),
    }),
    backToSignIn(),
  );
}

function showRegister(): void {
  showCard(
    t('register.title'),
    form<'username' | 'email' | 'password'>({
      fields: [
        { name: 'username', label: t('field.username'), autocomplete: 'username' },
        {
          name: 'email',
          label: features.needsEmail ? t('field.email') : optionalLabel(t('field.email')),
          type: 'email',
          autocomplete: 'email',
          optional: !features.needsEmail,
        },
        newPassword('password', t('field.password')),
      ],
      below: rememberBox(),
      submit: t('register.submit'),
      async action({ username, email, password }) {
        await auth.register({ username, email, password });
        if (features.needsEmail) showUnconfirmed(email);
        else await logIn({ username, password });
      },
    }),
    otherMethods(),
    footer(t('register.haveAccount'), ' ', button(t('common.signIn'), showSignIn, 'link')),
  );
}

function mailForm(
  submit: string,
  value: string,
  send: (body: { email: string }) => Promise<void>,
): HTMLElement {
  return form({
    fields: [{ name: 'email', label: t('field.email'), type: 'email', autocomplete: 'email', value }],
    submit,
    action: (body) => send(body).then(() => t('forgot.sent')),
  });
}

function showUnconfirmed(email: string): void {
  showCard(
    t('verify.title'),
    notice(t('verify.first')),
    mailForm(t('common.sendAgain'), email, auth.resendEmail),
    backToSignIn(),
  );
}

function showForgotPassword(): void {
  showCard(
    t('forgot.title'),
    muted(t('forgot.text')),
    mailForm(t('forgot.send'), '', auth.forgotPassword),
    backToSignIn(),
  );
}
