import { AuthClientError } from '../client/index.js';
import { type Child, fill, h, notice } from './dom.js';
import { isTextKey, t, translate } from './texts.js';

// Refusals that name no field, and the fields that they are about.
const FIELDS_BY_CODE: Record<string, string[] | undefined> = {
  username_taken: ['username'],
  email_taken: ['email', 'username'],
  invalid_credentials: ['currentPassword', 'code'],
  two_factor_invalid: ['twoFactorCode', 'code'],
};

export interface Field<Name extends string = string> {
  name: Name;
  label: string;
  autocomplete: string;
  type?: 'password' | 'email' | 'search' | 'checkbox';
  hint?: string;
  value?: string;
  optional?: boolean;
}

interface FormOptions<Name extends string> {
  fields: (Field<Name> | false)[];
  submit: string;
  tone?: 'primary' | 'danger' | 'plain';
  /** Tells password managers whose password the form is about. */
  account?: string;
  /** Shown between the fields and the button. */
  below?: Child;
  beside?: Child;
  /** Adds a Cancel button that calls it. */
  cancel?: () => unknown;
  /** Returns the message to show, if the form stays. */
  action: (values: Record<Name, string>) => Promise<unknown>;
}

let nextId = 0;

/** Thrown by an action that the user has called off, which is no failure to show. */
export class Cancelled extends Error {}

export function messageOf(error: unknown): string {
  // A browser names what went wrong at a passkey prompt.
  const atPrompt = `failure.${error instanceof DOMException ? error.name : ''}`;
  if (isTextKey(atPrompt)) return t(atPrompt);
  if (!(error instanceof AuthClientError)) return t('failure.offline');
  if (error.code === 'rate_limited' && error.retryAfter)
    return t('failure.wait', { minutes: Math.ceil(error.retryAfter / 60) });
  if (error.errors.length > 0)
    return error.errors.map((problem) => problemText(problem, problem.field)).join(' ');
  return translate(error.message) ?? error.message;
}

/** The API names a field as its JSON does, and a person knows it by its label. */
function problemText({ field, message }: { field: string; message: string }, label: string): string {
  return translate(`${message}.`, { field: label }) ?? `${message.replace(field, () => label)}.`;
}

/** Runs one action at a time. The button is not disabled meanwhile, since that would drop the keyboard's focus. */
async function whileBusy(control: HTMLElement, action: () => Promise<void>): Promise<void> {
  if (control.ariaBusy === 'true') return;
  control.ariaBusy = 'true';
  await action().finally(() => (control.ariaBusy = 'false'));
}

export function button(
  label: string,
  action: () => unknown,
  tone = 'plain',
  description?: string,
): HTMLElement {
  const control = h('button', { type: 'button', class: tone, 'aria-label': description }, label);
  let failure: HTMLElement | undefined;
  const run = async (): Promise<void> => {
    failure?.remove();
    try {
      await action();
    } catch (error) {
      if (error instanceof Cancelled) return;
      control.parentElement?.append((failure = notice(messageOf(error), 'bad')));
    }
  };
  control.addEventListener('click', () => void whileBusy(control, run));
  return control;
}

function control({ name, label, autocomplete, type, hint, value, optional }: Field): {
  box: HTMLElement;
  input: HTMLInputElement;
  mark: (problem: string) => void;
} {
  const id = `field-${nextId++}`;
  // The browser's own email type would rewrite or refuse addresses in other scripts.
  const kind = type === 'email' ? { inputmode: 'email' } : { type };
  const input = h('input', {
    id,
    name,
    ...kind,
    value,
    autocomplete,
    required: !optional,
    // Addresses and codes run from left to right in every language.
    dir: type === 'email' || autocomplete === 'one-time-code' ? 'ltr' : undefined,
    autocapitalize: 'none',
    spellcheck: 'false',
    'aria-describedby': `${id}-note`,
  });
  const note = h('p', { id: `${id}-note`, class: 'note' }, hint);
  const mark = (problem: string): void => {
    input.ariaInvalid = String(problem !== '');
    fill(note, problem || hint);
  };
  const parts = [h('label', { for: id }, label), input];
  const box =
    type === 'checkbox'
      ? h('div', { class: 'check' }, ...parts.reverse(), note)
      : h('div', { class: 'field' }, ...parts, note);
  return { box, input, mark };
}

/** A checkbox outside a form's own fields, which reports each change. */
export function checkbox(
  name: string,
  label: string,
  checked: boolean,
  onChange: (checked: boolean) => void,
): HTMLElement {
  const { box, input } = control({ name, label, type: 'checkbox', autocomplete: 'off', optional: true });
  input.checked = checked;
  input.addEventListener('change', () => {
    onChange(input.checked);
  });
  return box;
}

function problemsOf(error: unknown, fields: Field[]): Map<string, string> {
  if (!(error instanceof AuthClientError)) return new Map();
  const named = fields.flatMap(({ name, label }) => {
    const problem = error.errors.find(({ field }) => field === name);
    return problem ? [[name, problemText(problem, label.replace(/ ?[(（].*/, ''))] as const] : [];
  });
  const implied = FIELDS_BY_CODE[error.code]?.find((name) => fields.some((field) => field.name === name));
  return new Map(implied ? [[implied, messageOf(error)]] : named);
}

export function form<Name extends string = never>({
  submit,
  tone = 'primary',
  account,
  below,
  beside,
  cancel,
  action,
  ...options
}: FormOptions<Name>): HTMLElement {
  const fields = options.fields.filter((field) => field !== false);
  const controls = fields.map((field) => ({ ...field, ...control(field) }));
  const outcome = h('div');
  const submitter = h('button', { class: tone }, submit);

  const mark = (problems: Map<string, string>): boolean => {
    for (const { name, mark: show } of controls) show(problems.get(name) ?? '');
    controls.find(({ name }) => problems.has(name))?.input.focus();
    return problems.size > 0;
  };
  const run = async (): Promise<void> => {
    fill(outcome);
    const blank = controls.filter(({ optional, input }) => !optional && input.value === '');
    if (mark(new Map(blank.map(({ name, label }) => [name, t('problem.required', { field: label })]))))
      return;
    try {
      const message = await action(
        Object.fromEntries(
          controls.map(({ name, input }) => [
            name,
            input.type === 'checkbox' && !input.checked ? '' : input.value,
          ]),
        ) as Record<Name, string>,
      );
      if (typeof message !== 'string') return;
      for (const { type, input } of controls) if (type === 'password') input.value = '';
      fill(outcome, notice(message));
    } catch (error) {
      if (error instanceof Cancelled) return;
      if (!mark(problemsOf(error, fields))) fill(outcome, notice(messageOf(error), 'bad'));
    }
  };

  const owner =
    account !== undefined && h('input', { hidden: true, autocomplete: 'username', value: account });
  const element = h(
    'form',
    { method: 'post', novalidate: true },
    owner,
    ...controls.map(({ box }) => box),
    below,
    outcome,
    h('div', { class: 'actions' }, submitter, beside, cancel && button(t('common.cancel'), cancel, 'link')),
  );
  element.addEventListener('submit', (event) => {
    event.preventDefault();
    void whileBusy(submitter, run);
  });
  return element;
}

/** Chinese and Arabic keyboards have commas of their own. */
export function commaList(text: string): string[] {
  return text
    .split(/[,，、،]/)
    .map((item) => item.trim())
    .filter(Boolean);
}
