import type { User } from '../client/index.js';
import { admin } from './admin.js';
import { auth, brand, features, heading, providerName, show, showCard } from './app.js';
import { fill, h, muted, notice, userText, type Child } from './dom.js';
import { button, form, messageOf } from './forms.js';
import { overview } from './overview.js';
import { proofOf, security } from './security.js';

export function showAccount(user: User, message?: Child): void {
  const redrawAll = (text: string): void => {
    showAccount(user, notice(text));
  };
  const tabs = [
    { id: 'overview', title: 'Overview', isOn: true, content: () => overview(user) },
    {
      id: 'security',
      title: 'Security',
      isOn: features.account || features.totp || features.passkeys === true || features.apiKeys,
      content: () => security(user, redrawAll),
    },
    {
      id: 'admin',
      title: 'Admin',
      isOn: features.admin && user.roles.includes('admin') && !user.withheldRoles?.includes('admin'),
      content: admin,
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
    h('header', {}, brand(), button('Sign out', auth.logout)),
    h(
      'main',
      { class: 'stack' },
      heading(userText(user.username)),
      h('nav', { 'aria-label': 'Account' }, ...links),
      message,
      user.withheldRoles &&
        notice(
          `Your role ${user.withheldRoles.join(', ')} needs two-factor authentication. Turn it on under Security, or sign in again if it is on.${features.passkeys ? ' Signing in with a passkey counts too.' : ''}`,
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
  const back = (message?: Child): void => {
    showAccount(user, message);
  };
  const action = async (values: object): Promise<void> => {
    await auth.linkIdentity(provider, { ...values, code });
    back(notice(`${name} is linked.`));
  };
  showCard(
    `Link ${name}`,
    muted(`You will be able to sign in with ${name}.`),
    form({
      account,
      fields: [field],
      submit: `Link ${name}`,
      beside: button('Cancel', back, 'link'),
      action,
    }),
  );
}
