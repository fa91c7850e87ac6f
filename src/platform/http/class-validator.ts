// The few parts that we use. The package's entry also loads every other validator and the world's phone numbers, a tenth of the start.
import { createRequire } from 'node:module';
import type * as Library from 'class-validator';

const load = createRequire(import.meta.url);
const part = (path: string): typeof Library => load(`class-validator/cjs/${path}.js`) as typeof Library;

export const { ValidateBy } = part('decorator/common/ValidateBy');
export const { ValidateIf } = part('decorator/common/ValidateIf');
export const { isEmail } = part('decorator/string/IsEmail');
export const validator = new (part('validation/Validator').Validator)();
