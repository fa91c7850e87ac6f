import type { User } from '../client/index.js';
import { hasCode, resultOf } from '../client/responses.js';
import { auth, base, CURRENT_PASSWORD, features, home, providerName } from './app.js';
import { fill, h, muted } from './dom.js';
import { button, Cancelled, type Field, form } from './forms.js';
import { remembers } from './remember.js';
import { t } from './texts.js';

/** What a form needs in order to ask for the current password. `field` is false for an account that has none. */
export interface Proof {
  account: string;
  field: Field<'currentPassword'> | false;
}

export async function proofOf(user: User): Promise<Proof> {
  const { hasPassword } = await resultOf<{ hasPassword: boolean }>(auth.fetch(`${base}page/proof`));
  return { account: user.username, field: hasPassword && CURRENT_PASSWORD };
}

export async function freshSignIn(): Promise<HTMLElement> {
  const { items } = features.providers.length > 0 ? await auth.listIdentities() : { items: [] };
  const linked = items.filter(({ provider }) => features.providers.includes(provider));
  const buttons = linked.map(({ provider }) =>
    button(t('security.signInAgainWith', { provider: providerName(provider) }), async () => {
      const returnTo = home + location.hash;
      location.assign(await auth.socialUrl(provider, { returnTo, maxAge: 0, remember: remembers() }));
    }),
  );
  return h(
    'div',
    { class: 'actions' },
    muted(t('security.needsRecent')),
    ...buttons,
    buttons.length === 0 && button(t('security.signInAgain'), auth.logout),
  );
}

type Change<T> = (proof: { currentPassword?: string }) => Promise<T>;

/** Soon after the sign-in, the session's cookie is proof enough for `change`. Later a dialog asks for the password. */
export async function withProof<T>(change: Change<T>): Promise<T> {
  try {
    return await change({});
  } catch (error) {
    const user = auth.getUser();
    if (!user || !hasCode(error, 'reauthentication_required')) throw error;
    const proof = await proofOf(user);
    return askFor(proof, proof.field ? undefined : await freshSignIn(), change);
  }
}

function askFor<T>(
  { account, field }: Proof,
  instead: HTMLElement | undefined,
  change: Change<T>,
): Promise<T> {
  const title = t('security.confirm');
  const dialog = h('dialog', { 'aria-label': title });
  const close = (): void => {
    dialog.close();
  };
  return new Promise<T>((resolve, reject) => {
    const action = async (values: { currentPassword: string }): Promise<void> => {
      const changing = change(values);
      // A wrong password is asked for again. Any other failure belongs to the form behind the dialog.
      await changing.catch((error: unknown) => {
        if (hasCode(error, 'invalid_credentials')) throw error;
      });
      resolve(changing);
      close();
    };
    const content = instead
      ? [instead, h('div', { class: 'actions' }, button(t('common.cancel'), close, 'link'))]
      : [form({ account, fields: [field], submit: t('common.continue'), cancel: close, action })];
    fill(dialog, h('div', { class: 'card' }, h('h2', {}, title), ...content));
    dialog.addEventListener('close', () => {
      dialog.remove();
      reject(new Cancelled());
    });
    document.body.append(dialog);
    dialog.showModal();
  });
}
