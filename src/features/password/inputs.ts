import { EXAMPLE_PASSWORD, NewProfile, SecondFactorFields } from '../../core/sign-in/inputs.js';
import { emailField, nameField, passwordField } from '../../core/users/fields.js';
import { Field } from '../../platform/http/input.js';

export class RegisterRequest {
  @Field(nameField, { optional: true, example: 'ada', description: 'Give this, email, or both.' })
  username?: string;

  @Field(emailField, { optional: true, example: 'ada@example.com' })
  email?: string;

  @Field(passwordField, { example: EXAMPLE_PASSWORD })
  password!: string;

  @NewProfile()
  profile?: unknown;
}

export class LoginRequest extends SecondFactorFields {
  @Field(nameField, {
    optional: true,
    example: 'ada',
    description: 'Give this or email. Either takes either.',
  })
  username?: string;

  @Field(nameField, { optional: true })
  email?: string;

  @Field(passwordField, { example: EXAMPLE_PASSWORD })
  password!: string;
}
