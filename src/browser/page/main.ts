import type { User } from '../client/index.js';
import { showAccount, showLinking } from './account.js';
import { auth, features, query, returnToQuery, showCard } from './app.js';
import { type Child, footer, h, muted, notice } from './dom.js';
import { button, messageOf } from './forms.js';
import { showResetPassword, showVerifyEmail } from './links.js';
import { showSecondFactor, showSignIn } from './sign-in.js';
import { isTextKey, t } from './texts.js';

const LAST_RETURN = 'latchkey returned';
const LOOP_TIME = 3000;

const LINK_PAGES = [
  { path: /\/verify-email\/?$/i, show: showVerifyEmail },
  { path: /\/reset-password\/?$/i, show: showResetPassword },
];

/** Goes by the code alone, because anyone can write an `error_description` into a link to this page. */
function socialFailure(code: string): HTMLElement {
  const key = `social.${code}`;
  return notice(t(isTextKey(key) ? key : 'social.refused'), 'bad');
}

function goBack(url: string): void {
  // A site that does not get the cookie would send the browser straight back here, again and again.
  const isLooping = Date.now() - Number(sessionStorage.getItem(LAST_RETURN)) < LOOP_TIME;
  sessionStorage.setItem(LAST_RETURN, String(Date.now()));
  if (!isLooping) {
    location.replace(url);
    return;
  }
  const actions = footer(
    h('a', { href: url }, t('common.tryAgain')),
    ' · ',
    button(t('common.signOut'), auth.logout, 'link'),
  );
  showCard(t('signIn.loop.title'), muted(t('signIn.loop.text', { host: new URL(url).host })), actions);
}

function showHome(user: User | null | undefined, message?: Child): void {
  if (!user) showSignIn(message);
  else if (features.returnTo) goBack(features.returnTo);
  else showAccount(user, message);
}

function followChanges(): void {
  const outline = (user: User | null | undefined): string =>
    [user?.id, user?.roles, '', user?.withheldRoles].join();
  let shown = outline(auth.getUser());
  auth.subscribe((user) => {
    // A new name alone must not wipe the form that has just saved it.
    if (outline(user) === shown && user) document.querySelector('h1 bdi')?.replaceChildren(user.username);
    else showHome(user);
    shown = outline(user);
  });
  addEventListener('hashchange', () => {
    if (auth.getUser()) showHome(auth.getUser());
  });
}

function showLinkPage(show: (token: string, isInvited?: boolean) => void): void {
  // Our links have their token in the fragment. One that a host's page passes on has it in the query.
  const parameters = query.has('token') ? query : new URLSearchParams(location.hash.slice(1));
  const token = parameters.get('token');
  // Out of the address bar, but still there after a reload.
  const state = (token ? { token, isInvited: parameters.has('invited') } : (history.state ?? {})) as {
    token?: string;
    isInvited?: boolean;
  };
  history.replaceState(state, '', location.pathname + returnToQuery);
  // A second link that is opened in this tab changes only the fragment.
  addEventListener('hashchange', () => {
    location.reload();
  });
  if (state.token) show(state.token, state.isInvited);
  else showCard(t('link.incomplete.title'), muted(t('link.incomplete.text')));
}

async function start(): Promise<void> {
  const linkPage = LINK_PAGES.find(({ path }) => path.test(location.pathname));
  if (linkPage) {
    showLinkPage(linkPage.show);
    return;
  }

  const [code, error, link] = ['code', 'error', 'link'].map((name) => query.get(name));
  history.replaceState(null, '', location.pathname + returnToQuery + location.hash);
  const user = features.hasCookies ? await (features.account ? auth.restore() : auth.refresh()) : null;
  if (code && error === 'two_factor_required')
    showSecondFactor((twoFactorCode) => auth.finishSocial({ code, twoFactorCode }));
  else if (user && code && link && features.providers.includes(link)) await showLinking(user, link, code);
  else showHome(user, error && socialFailure(error));
  followChanges();
}

await start().catch((error: unknown) => {
  const retry = (): void => {
    location.reload();
  };
  showCard(t('common.failed'), notice(messageOf(error), 'bad'), button(t('common.tryAgain'), retry));
});
