import type { User } from '../client/index.js';
import { auditSection } from './admin-audit.js';
import { usersSection } from './admin-users.js';
import { auth, brand, features, heading, providerName, show, showCard } from './app.js';
import { type Child, fill, h, muted, notice, userText } from './dom.js';
import { button, form, messageOf } from './forms.js';
import { overview } from './overview.js';
import { proofOf } from './proof.js';
import { security } from './security.js';
import { t } from './texts.js';

export function showAccount(user: User, message?: Child): void {
  const redrawAll = (text: string): void => {
    showAccount(user, notice(text));
  };
  const tabs = [
    { id: 'overview', title: t('account.overview'), isOn: true, content: () => overview(user) },
    {
      id: 'security',
      title: t('account.security'),
      isOn: features.account || features.totp || features.passkeys === true || features.apiKeys,
      content: () => security(user, redrawAll),
    },
    {
      id: 'admin',
      title: t('account.admin'),
      isOn: features.admin && user.roles.includes('admin') && !user.withheldRoles?.includes('admin'),
      content: () => [usersSection(), auditSection()],
    },
  ].filter(({ isOn }) => isOn);
  const current = tabs.find(({ id }) => location.hash === `#${id}`) ?? tabs[0];
  const links = tabs.map((tab) =>
    h('a', { href: `#${tab.id}`, 'aria-current': tab === current && 'page' }, tab.title),
  );

  const panel = h('div', { class: 'stack' });
  Promise.resolve(current?.content() ?? []).then(
    (children) => {
      fill(panel, ...children);
    },
    (error: unknown) => {
      fill(panel, notice(messageOf(error), 'bad'));
    },
  );
  show(
    current?.title ?? '',
    h('header', {}, brand(), button(t('common.signOut'), auth.logout)),
    h(
      'main',
      { class: 'stack' },
      heading(userText(user.username)),
      h('nav', { 'aria-label': t('account.title') }, ...links),
      message,
      user.withheldRoles &&
        notice(
          `${t('account.withheld', { roles: user.withheldRoles.join(', ') })} ${features.passkeys ? t('account.withheld.passkey') : ''}`,
          'bad',
        ),
      panel,
    ),
  );
}

/** The last step of linking, after the provider has sent the browser back. */
export async function showLinking(user: User, provider: string, code: string): Promise<void> {
  const { account, field } = await proofOf(user);
  const name = providerName(provider);
  const title = t('provider.linkNamed', { provider: name });
  const back = (message?: Child): void => {
    showAccount(user, message);
  };
  const action = async (values: object): Promise<void> => {
    await auth.linkIdentity(provider, { ...values, code });
    back(notice(t('provider.linked', { provider: name })));
  };
  showCard(
    title,
    muted(t('provider.link.text', { provider: name })),
    form({
      account,
      fields: [field],
      submit: title,
      cancel: back,
      action,
    }),
  );
}
