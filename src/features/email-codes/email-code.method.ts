import { Injectable } from '@nestjs/common';
import { RouteTable } from '../../core/routing/route-table.js';
import type { Credential, SignInMethod } from '../../core/sign-in/sign-in-method.js';
import { SignInMethodRegistry } from '../../core/sign-in/sign-in-method.registry.js';
import type { UserEntity } from '../../core/users/user.entity.js';
import type { Queryable } from '../../platform/database/database.js';
import { EmailCodeSettings } from './email-code-settings.js';

/** A mailed code as a sign-in method. Every account with an address has it while codes are on. */
@Injectable()
export class EmailCodeMethod implements SignInMethod {
  static readonly kind = 'emailCode';
  readonly kind = EmailCodeMethod.kind;
  readonly factor = 'first';
  readonly amr = 'email';

  constructor(
    private readonly routes: RouteTable,
    private readonly settings: EmailCodeSettings,
    signInMethods: SignInMethodRegistry,
  ) {
    signInMethods.add(this);
  }

  credentialsOf(
    _database: Queryable,
    { email, emailKey, emailVerified, lockedDown }: UserEntity,
  ): Promise<Credential[]> {
    if (!this.settings.emailCodes || email === null || emailKey === null || lockedDown)
      return Promise.resolve([]);
    const whyItStays = 'A mailed code goes with the address. Change or clear that, or lock the account down.';
    // An address that nobody has confirmed may be mistyped, and must not be all that is left.
    const isUsable =
      emailVerified && ['code', 'login'].every((name) => this.routes.has('POST', `auth/email/${name}`));
    return Promise.resolve([{ label: email, isUsable, survivesReset: true, whyItStays }]);
  }

  remove(): Promise<void> {
    return Promise.reject(new Error('A mailed code goes with the address'));
  }

  describeForPage(): object {
    return { emailCodes: this.routes.has('POST', 'auth/email/login') };
  }
}
