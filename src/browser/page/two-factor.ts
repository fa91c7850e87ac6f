import { encode } from 'uqr';
import { auth, codeField, methodRow, openAction, type Redraw } from './app.js';
import { badge, h, muted, notice } from './dom.js';
import { button, form } from './forms.js';
import type { Proof } from './proof.js';
import { t } from './texts.js';

const PIXELS_PER_MODULE = 4;

export function twoFactor({ account, field }: Proof): HTMLElement {
  return methodRow(t('totp.title'), async (redraw, reload) => {
    const { enabled, recoveryCodesLeft } = await auth.getTotp();
    // The session's roles may depend on its second factor.
    const finish = (): Promise<void> => auth.refresh().then(reload);
    const askToTurnOff = (): void => {
      openAction(
        redraw,
        reload,
        form({
          account,
          fields: [field, codeField('code', t('secondFactor.hint'))],
          submit: t('totp.turnOff'),
          tone: 'danger',
          cancel: reload,
          action: (values) => auth.disableTotp(values).then(finish),
        }),
      );
    };
    const start = async (values: { currentPassword?: string }): Promise<void> => {
      showSetup(await auth.startTotp(values), redraw, finish);
    };
    const askToSetUp = (): void => {
      openAction(
        redraw,
        reload,
        form({ account, fields: [field], submit: t('totp.setUp'), cancel: reload, action: start }),
      );
    };
    return enabled
      ? [
          muted(badge(t('totp.isOn'), 'good'), t('totp.codesLeft', { count: recoveryCodesLeft })),
          button(t('totp.stop'), askToTurnOff),
        ]
      : [muted(t('totp.isOff')), button(t('totp.start'), field ? askToSetUp : () => start({}))];
  });
}

function showSetup(
  { secret, otpauthUrl }: { secret: string; otpauthUrl: string },
  redraw: Redraw,
  reload: () => Promise<void>,
): void {
  redraw(
    muted(t('totp.scan')),
    h('div', { class: 'setup' }, qrCode(otpauthUrl), h('code', {}, secret.replace(/.{4}(?!$)/g, '$& '))),
    form({
      fields: [codeField('code', t('totp.code.hint'))],
      submit: t('totp.turnOn'),
      cancel: reload,
      async action(values) {
        const { recoveryCodes } = await auth.confirmTotp(values);
        redraw(
          notice(t('totp.turnedOn')),
          h('p', {}, t('totp.keepCodes')),
          h('ul', { class: 'codes' }, ...recoveryCodes.map((code) => h('li', {}, h('code', {}, code)))),
          h('div', { class: 'actions' }, button(t('totp.savedCodes'), reload, 'primary')),
        );
      },
    }),
  );
}

function qrCode(text: string): HTMLElement {
  const { data, size } = encode(text, { border: 4, ecc: 'M' });
  const side = String(size * PIXELS_PER_MODULE);
  const canvas = h('canvas', {
    width: side,
    height: side,
    role: 'img',
    'aria-label': t('totp.qrCode'),
  });
  const context = canvas.getContext('2d');
  if (!context) return canvas;
  context.scale(PIXELS_PER_MODULE, PIXELS_PER_MODULE);
  for (const [y, modules] of data.entries()) {
    for (const [x, isDark] of modules.entries()) {
      context.fillStyle = isDark ? '#000' : '#fff';
      context.fillRect(x, y, 1, 1);
    }
  }
  return canvas;
}
