import { readFileSync } from 'node:fs';
import { variableName } from '../dist/platform/config/sections.js';
import { ERRORS } from '../dist/platform/errors/catalogue.js';
import { SETTING_NAMES } from '../dist/settings.js';
import { ROOT } from './support/processes.ts';

test('the exports, settings and error codes, which later releases must keep', () => {
  const declared = (file) =>
    readFileSync(`${ROOT}dist/${file}.d.ts`, 'utf8')
      .match(/(?<=^export (type )?\{[^}]*)\b(?!type\b)\w+|(?<=^export (declare function|interface) )\w+/gm)
      .sort();
  expect({
    'nest-latchkey': declared('index'),
    'nest-latchkey/client': declared('browser/client/index'),
    'nest-latchkey/testing': declared('testing'),
    settings: SETTING_NAMES.map(variableName).sort(),
    errors: Object.entries(ERRORS).map(([code, [status]]) => `${status} ${code}`),
  }).toMatchSnapshot();
});

test('the catalogue keys and their placeholders, which later releases must keep', () => {
  const catalogue = JSON.parse(readFileSync(`${ROOT}dist/locales/en.json`, 'utf8'));
  expect(
    Object.entries(catalogue)
      .map(([key, text]) => [key, ...(text.match(/\{\w+\}/g) ?? [])].join(' '))
      .sort()
      .join('\n'),
  ).toMatchSnapshot();
});
