import { Injectable } from '@nestjs/common';
import type { Caller } from '../../core/routing/actor.js';
import { CredentialsService } from '../../core/sign-in/credentials.service.js';
import { OwnAccountService } from '../../core/sign-in/own-account.service.js';
import type { Proof } from '../../core/sign-in/sign-in.dto.js';
import { ThrottleService } from '../../core/throttle/throttle.service.js';
import { throttleKey, UserAdminService } from '../../core/users/user-admin.service.js';
import { AuthError } from '../../platform/errors/auth-error.js';
import { TotpMethod } from './totp.method.js';
import { TotpService } from './totp.service.js';

/** Turns the authenticator app on and off. */
@Injectable()
export class TotpSetupService {
  constructor(
    private readonly account: OwnAccountService,
    private readonly admin: UserAdminService,
    private readonly totp: TotpService,
    private readonly throttle: ThrottleService,
    private readonly method: TotpMethod,
    private readonly changes: CredentialsService,
  ) {}

  async start(caller: Caller, proof: Proof): Promise<object> {
    const verifiedUser = await this.account.reauthenticate(caller, proof);
    this.changes.assertMayAdd(verifiedUser);
    return this.account.change(caller, verifiedUser, (transaction, user) =>
      this.totp.begin(transaction, user),
    );
  }

  /** Returns the recovery codes. */
  async confirm(caller: Caller, code: string): Promise<string[]> {
    const { principal, actor } = caller;
    const loaded = await this.account.load(principal);
    const confirm = (): Promise<string[] | undefined> =>
      this.account.change(caller, loaded, async (transaction, user) => {
        const codes = await this.totp.confirm(transaction, user, code, actor);
        if (codes) await this.changes.added(transaction, user, { method: this.method }, caller);
        return codes;
      });
    const guess = {
      account: throttleKey(loaded),
      ip: actor.ip,
      isCode: true,
      sessionId: principal.sessionId,
    };
    const recoveryCodes = await this.throttle.guess(guess, confirm, Boolean);
    if (!recoveryCodes) throw new AuthError('two_factor_invalid');
    return recoveryCodes;
  }

  async disable(caller: Caller, proof: Proof, code: string): Promise<void> {
    const verifiedUser = await this.account.reauthenticate(caller, proof);
    if (
      !(await this.totp.enforce(
        verifiedUser,
        { twoFactorCode: code },
        caller.actor,
        caller.principal.sessionId,
      ))
    )
      return;
    await this.account.change(
      caller,
      verifiedUser,
      (transaction, user) => this.changes.removeOwn(transaction, user, this.method.kind, caller),
      { needsSecondFactor: false },
    );
  }

  /** An admin removes it for a user who has lost their device. */
  async reset(userId: string, caller: Caller, proof: Proof): Promise<void> {
    await this.account.requireProof(caller, proof);
    await this.admin.withUser(userId, (transaction, user) =>
      this.changes.removeByKey(transaction, user, this.method.kind, caller.actor),
    );
  }
}
