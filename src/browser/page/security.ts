import type { User } from '../client/index.js';
import { apiKeys } from './api-keys.js';
import {
  auth,
  features,
  home,
  methodRow,
  newPassword,
  openAction,
  providerName,
  type Redraw,
  section,
} from './app.js';
import { type Child, h, list, muted, notice, row, userText } from './dom.js';
import { button, form } from './forms.js';
import { passkeys } from './passkeys.js';
import { freshSignIn, type Proof, proofOf } from './proof.js';
import { t } from './texts.js';
import { twoFactor } from './two-factor.js';

export async function security(user: User, redrawAll: (message: string) => void): Promise<Child[]> {
  const proof = await proofOf(user);
  const methods = [
    features.credentials && password(proof, redrawAll),
    features.passkeys && passkeys(proof),
    features.emailCodes && mailedCode(user, proof),
    ...features.providers.map((name) => linkedAccount(name, proof)),
    features.totp && twoFactor(proof),
  ];
  return [
    features.mail && user.email !== null && !user.emailVerified && muted(t('security.needsConfirmation')),
    !proof.field && (await freshSignIn()),
    methods.some(Boolean) && h('div', { class: 'card' }, h('h2', {}, t('security.methods')), ...methods),
    features.apiKeys && ownKeys(user, proof),
    features.credentials && names(user, proof),
    features.account && deletion(proof),
  ];
}

function password({ account, field }: Proof, redrawAll: (message: string) => void): HTMLElement {
  return methodRow(t('field.password'), (redraw, reload) => {
    const ask = (): void => {
      openAction(
        redraw,
        reload,
        form({
          account,
          fields: [field, newPassword('newPassword', t('field.newPassword'))],
          submit: field ? t('password.change') : t('password.set'),
          cancel: reload,
          async action(values) {
            await auth.changePassword(values);
            // After a first password, the other actions have to ask for it.
            redrawAll(t('password.changed'));
          },
        }),
      );
    };
    return [
      muted(field ? t('password.isSet') : t('password.isNotSet')),
      button(field ? t('common.change') : t('password.add'), ask),
    ];
  });
}

/** A mailed code goes with the address, so its action is to change that. */
function mailedCode(user: User, proof: Proof): HTMLElement {
  return methodRow(t('method.emailCode'), (redraw, reload) => [
    muted(userText((auth.getUser() ?? user).email ?? t('admin.noEmail'))),
    features.credentials && changeNamesButton(user, proof, redraw, reload),
  ]);
}

function names(user: User, proof: Proof): HTMLElement {
  return section(t('names.title'), (redraw, reload) => {
    const { username, email } = auth.getUser() ?? user;
    return [
      list(
        row(
          [userText(username)],
          userText(email ?? t('admin.noEmail')),
          changeNamesButton(user, proof, redraw, reload),
        ),
      ),
    ];
  });
}

function changeNamesButton(
  user: User,
  { field }: Proof,
  redraw: Redraw,
  reload: () => Promise<void>,
): HTMLElement {
  return button(t('common.change'), () => {
    const { username, email } = auth.getUser() ?? user;
    openAction(
      redraw,
      reload,
      form<'username' | 'email' | 'currentPassword'>({
        fields: [
          { name: 'username', label: t('field.username'), autocomplete: 'username', value: username },
          {
            name: 'email',
            label: t('field.email'),
            type: 'email',
            autocomplete: 'email',
            value: email ?? '',
            optional: true,
          },
          field,
        ],
        submit: t('common.save'),
        cancel: reload,
        async action(values) {
          const saved = await auth.updateMe(values);
          const isPending = values.email.trim() !== '' && values.email.trim().normalize() !== saved.email;
          if (isPending)
            redraw(
              notice(t('names.pending')),
              h('div', { class: 'actions' }, button(t('common.continue'), reload)),
            );
          else await reload();
        },
      }),
    );
  });
}

function linkedAccount(name: string, { account, field }: Proof): HTMLElement {
  const provider = providerName(name);
  return methodRow(provider, async (redraw, reload) => {
    const linked = (await auth.listIdentities()).items.find((identity) => identity.provider === name);
    const link = async (): Promise<void> => {
      location.assign(await auth.socialUrl(name, { returnTo: `${home}?link=${name}#security`, link: true }));
    };
    const submit = t('provider.unlinkNamed', { provider });
    const askToUnlink = (): void => {
      const action = (values: object): Promise<void> => auth.unlinkIdentity(name, values).then(reload);
      openAction(
        redraw,
        reload,
        form({
          account,
          fields: [field],
          submit,
          tone: 'danger',
          cancel: reload,
          action,
        }),
      );
    };
    return linked
      ? [
          muted(userText(linked.email ?? t('provider.isLinked'))),
          button(t('provider.unlink'), askToUnlink, 'plain', submit),
        ]
      : [
          muted(t('provider.isNotLinked')),
          button(t('provider.link'), link, 'plain', t('provider.linkNamed', { provider })),
        ];
  });
}

function ownKeys({ roles, withheldRoles = [] }: User, proof: Proof): HTMLElement {
  const carried = (): string[] => roles.filter((role) => !withheldRoles.includes(role));
  const keys = {
    list: auth.listApiKeys,
    create: auth.createApiKey,
    revoke: auth.revokeApiKey,
    roles: carried,
    proof,
  };
  return section(t('apiKeys.title'), (redraw, reload) => apiKeys(keys, redraw, reload));
}

function deletion({ account, field }: Proof): HTMLElement {
  return section(t('deletion.title'), (redraw, reload) => {
    const warning = muted(t('deletion.text'));
    const ask = (): void => {
      openAction(
        redraw,
        reload,
        form({
          account,
          fields: [field],
          submit: t('deletion.submit'),
          tone: 'danger',
          cancel: reload,
          action: auth.deleteMe,
        }),
        warning,
      );
    };
    return [warning, h('div', { class: 'actions' }, button(t('deletion.start'), ask))];
  });
}
