import { isRecord, tryParseJson } from '../text/text.js';

const UNEXPANDED = [
  /\$\{[A-Za-z_][\w.]*(:[^}]*|[-?+=][^}]*)?\}/,
  /^\s*(\$\([^)]+\)|\$(env:)?[A-Za-z_]\w*|%[A-Za-z_]\w*%|\$?\{\{.+\}\})\s*$/,
  // What 1Password, Vault, Azure, AWS and Google put where a secret is to go.
  /^(op:\/\/|vault:|@Microsoft\.KeyVault\(|arn:aws:(secretsmanager|ssm):|projects\/[^/]+\/secrets\/)/,
];

/** Whether a value, or any text inside it, is the name of a secret that something should have replaced. Anyone can guess such a name. */
export function holdsReference(value: unknown): boolean {
  if (Array.isArray(value) || isRecord(value)) return Object.values(value).some(holdsReference);
  if (typeof value !== 'string') return false;
  const json = tryParseJson(value);
  return typeof json === 'object' ? holdsReference(json) : UNEXPANDED.some((pattern) => pattern.test(value));
}
