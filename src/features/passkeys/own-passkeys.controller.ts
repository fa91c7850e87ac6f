import { AuditLog } from '../../core/audit/audit-log.js';
import type { Exchange } from '../../core/routing/exchange.js';
import { ANY_OBJECT, arrayOf, BOOLEAN, object, string, TIME } from '../../core/routing/openapi.js';
import { Route, Routes } from '../../core/routing/route.js';
import { OwnAccount, PROOF_ERRORS, ProofRequest } from '../../core/sign-in/own-account.js';
import type { UserEntity } from '../../core/users/user.entity.js';
import { WayChanges } from '../../core/ways-in/way-changes.js';
import { keyOf } from '../../core/ways-in/ways-in.js';
import { Database, type Transaction } from '../../platform/database/database.js';
import { AuthError, invalidField } from '../../platform/errors/auth-error.js';
import { Field, plainText } from '../../platform/http/input.js';
import { Ceremonies } from './ceremonies.js';
import { ChallengeStore } from './challenge-store.js';
import {
  CREDENTIAL_EXAMPLE,
  credentialField,
  MAX_PASSKEY_NAME,
  MAX_PASSKEYS,
  type CredentialJson,
} from './credential.js';
import { hasPasskeys } from './passkey-settings.js';
import { passkeyIdOf, PasskeyStore } from './passkey-store.js';
import { PasskeyWay } from './passkey-way.js';
import { PasskeyEntity } from './passkey.entity.js';

const passkeyName = plainText(MAX_PASSKEY_NAME);

const PASSKEY = object('Passkey', {
  id: string('5f0c1de2a9b84c77b3e6d0a1c4f29e58'),
  credentialId: string(CREDENTIAL_EXAMPLE.id),
  name: string('Laptop'),
  backedUp: { ...BOOLEAN, description: 'Whether it is synced beyond one device.' },
  createdAt: TIME,
  lastUsedAt: { ...TIME, nullable: true },
});

class AddPasskeyRequest {
  @Field(credentialField, {
    example: CREDENTIAL_EXAMPLE,
    description: 'What navigator.credentials.create gave, as JSON.',
  })
  credential!: CredentialJson;

  @Field(passkeyName, { optional: true, example: 'Laptop' })
  name?: string;
}

class RenamePasskeyRequest {
  @Field(passkeyName, { example: 'Old laptop' })
  name!: string;
}

function toAnswer(passkey: PasskeyEntity): object {
  const { credentialId, name, backedUp, createdAt, lastUsedAt } = passkey;
  return { id: passkeyIdOf(passkey), credentialId, name, backedUp, createdAt, lastUsedAt };
}

function noSuchPasskey(): AuthError {
  return new AuthError('not_found', { message: 'You have no such passkey.' });
}

@Routes({ group: 'passkeys', when: hasPasskeys })
export class OwnPasskeysController {
  constructor(
    private readonly database: Database,
    private readonly account: OwnAccount,
    private readonly store: PasskeyStore,
    private readonly challenges: ChallengeStore,
    private readonly ceremonies: Ceremonies,
    private readonly way: PasskeyWay,
    private readonly changes: WayChanges,
    private readonly audit: AuditLog,
  ) {}

  @Route({
    method: 'POST',
    path: 'users/me/passkeys/options',
    access: 'user',
    summary: 'Start adding a passkey',
    body: ProofRequest,
    status: 200,
    answer: { ...ANY_OBJECT, description: "WebAuthn's PublicKeyCredentialCreationOptionsJSON." },
    errors: [...PROOF_ERRORS, 'limit_reached'],
  })
  async startPasskey(exchange: Exchange<ProofRequest>): Promise<object> {
    return this.account.change(exchange, await this.account.prove(exchange), async (transaction, user) =>
      this.ceremonies.creationOptions(user, await this.heldIfRoomFor(transaction, user)),
    );
  }

  @Route({
    method: 'POST',
    path: 'users/me/passkeys',
    access: 'user',
    summary: 'Add a passkey',
    body: AddPasskeyRequest,
    status: 201,
    answer: PASSKEY,
    errors: ['invalid_credentials', 'reauthentication_required', 'passkey_taken', 'limit_reached'],
  })
  async addPasskey(exchange: Exchange<AddPasskeyRequest>): Promise<object> {
    const {
      principal,
      body: { credential, name = 'Passkey' },
      actor,
    } = exchange;
    // The challenge stands for the proof that the options have taken.
    const proven = await this.account.load(principal);
    const [passkey, challenge] = await this.ceremonies.created(credential, proven, name);
    const id = passkeyIdOf(passkey);
    await this.account.change(exchange, proven, async (transaction, user) => {
      if (!(await this.challenges.spend(transaction, challenge)))
        throw invalidField('credential', 'was not accepted: its challenge was already used');
      await this.heldIfRoomFor(transaction, user);
      await this.store.add(transaction, passkey);
      await this.audit.record(transaction, 'passkey_added', user.id, actor, { passkeyId: id, name });
      await this.changes.added(transaction, user, { way: this.way, id, label: name }, exchange);
    });
    return toAnswer(passkey);
  }

  @Route({
    method: 'GET',
    path: 'users/me/passkeys',
    access: 'user',
    summary: 'List the passkeys',
    status: 200,
    answer: object('Passkeys', { items: arrayOf(PASSKEY) }),
  })
  async listPasskeys({ principal }: Exchange): Promise<object> {
    return { items: (await this.store.of(this.database, principal.id)).map(toAnswer) };
  }

  @Route({
    method: 'PATCH',
    path: 'users/me/passkeys/:id',
    access: 'user',
    summary: 'Rename a passkey',
    body: RenamePasskeyRequest,
    status: 200,
    answer: PASSKEY,
    errors: ['not_found'],
  })
  async renamePasskey({
    principal,
    params,
    body: { name },
  }: Exchange<RenamePasskeyRequest>): Promise<object> {
    const passkey = await this.store.own(this.database, principal.id, params.id);
    if (!passkey) throw noSuchPasskey();
    await this.database
      .repository(PasskeyEntity)
      .update({ credentialId: passkey.credentialId, userId: principal.id }, { name });
    return toAnswer({ ...passkey, name });
  }

  @Route({
    method: 'DELETE',
    path: 'users/me/passkeys/:id',
    access: 'user',
    summary: 'Remove a passkey, and end the other sessions that it opened',
    status: 204,
    errors: ['invalid_credentials', 'reauthentication_required', 'not_found', 'last_sign_in_method'],
  })
  async removePasskey(exchange: Exchange): Promise<void> {
    const wasThere = await this.account.change(
      exchange,
      await this.account.load(exchange.principal),
      (transaction, user) =>
        this.changes.removeOwn(transaction, user, keyOf(this.way, exchange.params.id), exchange),
    );
    if (!wasThere) throw noSuchPasskey();
  }

  private async heldIfRoomFor(transaction: Transaction, user: UserEntity): Promise<PasskeyEntity[]> {
    const held = await this.store.of(transaction, user.id);
    if (held.length < MAX_PASSKEYS) return held;
    throw new AuthError('limit_reached', {
      message: `An account can have ${MAX_PASSKEYS} passkeys. Remove one first.`,
    });
  }
}
