import { Injectable } from '@nestjs/common';
import { AuditService } from '../../core/audit/audit.service.js';
import type { Caller } from '../../core/routing/actor.js';
import { CredentialsService } from '../../core/sign-in/credentials.service.js';
import { OwnAccountService } from '../../core/sign-in/own-account.service.js';
import type { Proof } from '../../core/sign-in/sign-in.dto.js';
import { keyOf } from '../../core/sign-in/sign-in-method.registry.js';
import type { UserEntity } from '../../core/users/user.entity.js';
import { Database, type Transaction } from '../../platform/database/database.js';
import { AuthError, invalidField } from '../../platform/errors/auth-error.js';
import { CeremoniesService } from './ceremonies.service.js';
import { ChallengesRepository } from './challenges.repository.js';
import { type CredentialJson, MAX_PASSKEYS } from './credential.js';
import { PasskeyEntity } from './passkey.entity.js';
import { PasskeyMethod } from './passkey.method.js';
import { passkeyIdOf, PasskeysRepository } from './passkeys.repository.js';

function toResponse(passkey: PasskeyEntity): object {
  const { credentialId, name, backedUp, createdAt, lastUsedAt } = passkey;
  return { id: passkeyIdOf(passkey), credentialId, name, backedUp, createdAt, lastUsedAt };
}

function noSuchPasskey(): AuthError {
  return new AuthError('not_found', { message: 'You have no such passkey.' });
}

/** What signed-in users do with their own passkeys. */
@Injectable()
export class PasskeysService {
  constructor(
    private readonly database: Database,
    private readonly account: OwnAccountService,
    private readonly repository: PasskeysRepository,
    private readonly challenges: ChallengesRepository,
    private readonly ceremonies: CeremoniesService,
    private readonly method: PasskeyMethod,
    private readonly changes: CredentialsService,
    private readonly audit: AuditService,
  ) {}

  async start(caller: Caller, proof: Proof): Promise<object> {
    const verifiedUser = await this.account.reauthenticate(caller, proof);
    this.changes.assertMayAdd(verifiedUser);
    return this.account.change(caller, verifiedUser, async (transaction, user) =>
      this.ceremonies.creationOptions(user, await this.heldIfRoomFor(transaction, user)),
    );
  }

  async add(caller: Caller, credential: CredentialJson, name = 'Passkey'): Promise<object> {
    // No password is asked for, because the challenge shows that `start` has had it.
    const verifiedUser = await this.account.load(caller.principal);
    const [passkey, challenge] = await this.ceremonies.created(credential, verifiedUser, name);
    const id = passkeyIdOf(passkey);
    await this.account.change(caller, verifiedUser, async (transaction, user) => {
      if (!(await this.challenges.spend(transaction, challenge)))
        throw invalidField('credential', 'was not accepted: its challenge was already used');
      await this.heldIfRoomFor(transaction, user);
      await this.repository.add(transaction, passkey);
      await this.audit.record(transaction, 'passkey_added', user.id, caller.actor, { passkeyId: id, name });
      await this.changes.added(transaction, user, { method: this.method, id, label: name }, caller);
    });
    return toResponse(passkey);
  }

  async list(userId: string): Promise<object[]> {
    return (await this.repository.of(this.database, userId)).map(toResponse);
  }

  async rename(userId: string, id: string, name: string): Promise<object> {
    const passkey = await this.repository.own(this.database, userId, id);
    if (!passkey) throw noSuchPasskey();
    await this.database
      .repository(PasskeyEntity)
      .update({ credentialId: passkey.credentialId, userId }, { name });
    return toResponse({ ...passkey, name });
  }

  async remove(caller: Caller, id: string, proof: Proof): Promise<void> {
    const wasThere = await this.account.change(
      caller,
      await this.account.requireProof(caller, proof),
      (transaction, user) => this.changes.removeOwn(transaction, user, keyOf(this.method, id), caller),
    );
    if (!wasThere) throw noSuchPasskey();
  }

  private async heldIfRoomFor(transaction: Transaction, user: UserEntity): Promise<PasskeyEntity[]> {
    const held = await this.repository.of(transaction, user.id);
    if (held.length < MAX_PASSKEYS) return held;
    throw new AuthError('limit_reached', {
      message: `An account can have ${MAX_PASSKEYS} passkeys. Remove one first.`,
    });
  }
}
