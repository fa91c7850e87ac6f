import { randomBytes, randomInt } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { type Actor, AuditService } from '../../core/audit/audit.service.js';
import { Settings } from '../../core/settings.js';
import { SecurityNoticesService } from '../../core/sign-in/security-notices.service.js';
import type { SecondFactor } from '../../core/sign-in/sign-in-method.js';
import { ThrottleService } from '../../core/throttle/throttle.service.js';
import type { UserEntity } from '../../core/users/user.entity.js';
import { throttleKey } from '../../core/users/user-admin.service.js';
import { Database, type Queryable, type Transaction } from '../../platform/database/database.js';
import { Vault } from '../../platform/database/vault.js';
import { AuthError } from '../../platform/errors/auth-error.js';
import { Clock, SECOND } from '../../platform/runtime/clock.js';
import { sha256 } from '../../platform/text/digest.js';
import { normalizeCode } from '../../platform/text/typed-code.js';
import { TotpEntity } from './totp.entity.js';
import { TotpRepository } from './totp.repository.js';

const PERIOD = 30 * SECOND;
const SEED_BYTES = 20;
const RECOVERY_CODES = 10;
// 16 characters of 32 are 80 bits, which is why a fast hash is enough. No i, l, o or u.
const RECOVERY_ALPHABET = '0123456789abcdefghjkmnpqrstvwxyz';

export function seedContext(userId: string): string {
  return `totp:${userId}`;
}

function compact(code: string): string {
  return normalizeCode(code).toLowerCase();
}

function hashRecoveryCode(code: string): string {
  return sha256(compact(code)).toString('base64url');
}

function newRecoveryCode(): string {
  const group = (): string =>
    Array.from({ length: 4 }, () => RECOVERY_ALPHABET.charAt(randomInt(RECOVERY_ALPHABET.length))).join('');
  return Array.from({ length: 4 }, group).join('-');
}

@Injectable()
export class TotpService {
  constructor(
    private readonly database: Database,
    private readonly repository: TotpRepository,
    private readonly vault: Vault,
    private readonly throttle: ThrottleService,
    private readonly notices: SecurityNoticesService,
    private readonly audit: AuditService,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  async status(userId: string): Promise<{ enabled: boolean; recoveryCodesLeft: number }> {
    const factor = await this.repository.find(this.database, userId);
    return { enabled: factor?.confirmed ?? false, recoveryCodesLeft: factor?.recoveryHashes.length ?? 0 };
  }

  /** Stores a new seed, which counts once a code has confirmed it. */
  async begin(transaction: Transaction, user: UserEntity): Promise<{ secret: string; otpauthUrl: string }> {
    const { Secret, TOTP } = await import('otpauth');
    const seed = randomBytes(SEED_BYTES);
    if ((await this.repository.find(transaction, user.id))?.confirmed)
      throw new AuthError('two_factor_enabled');
    const sealedSeed = this.vault.seal(seedContext(user.id), seed);
    await transaction.repository(TotpEntity).upsert(
      {
        userId: user.id,
        sealedSeed,
        confirmed: false,
        lastStep: 0,
        recoveryHashes: [],
        survivesReset: false,
      },
      ['userId'],
    );
    const secret = Secret.fromHex(seed.toString('hex'));
    // A colon separates issuer from account in the label.
    const totp = new TOTP({
      issuer: this.settings.appName,
      label: user.username.replaceAll(':', ' '),
      secret,
    });
    return { secret: secret.base32, otpauthUrl: totp.toString() };
  }

  /** Returns the recovery codes, or undefined for a wrong code. */
  async confirm(
    transaction: Transaction,
    user: UserEntity,
    code: string,
    actor: Actor,
  ): Promise<string[] | undefined> {
    const factor = await this.repository.find(transaction, user.id);
    if (!factor)
      throw new AuthError('two_factor_invalid', { message: 'Start the set-up first, with POST /auth/totp.' });
    if (factor.confirmed) throw new AuthError('two_factor_enabled');
    if (!(await this.spendCode(transaction, user.id, factor, code))) return undefined;
    const codes = Array.from({ length: RECOVERY_CODES }, newRecoveryCode);
    await transaction
      .repository(TotpEntity)
      .update(
        { userId: user.id },
        { confirmed: true, recoveryHashes: codes.map(hashRecoveryCode), survivesReset: true },
      );
    await this.audit.record(transaction, 'totp_enabled', user.id, actor);
    return codes;
  }

  /** Spends the given code, or throws. Returns false for an account that has no second factor. */
  async enforce(
    user: UserEntity,
    { twoFactorCode, twoFactorRecoveryCode }: SecondFactor,
    actor: Actor,
    sessionId?: string | null,
  ): Promise<boolean> {
    const factor = await this.repository.find(this.database, user.id);
    if (!factor?.confirmed) return false;
    const code = twoFactorCode ?? twoFactorRecoveryCode;
    if (code === undefined) throw new AuthError('two_factor_required');
    // The two kinds differ in length, so either field takes either.
    const spend = (): Promise<boolean> =>
      compact(code).length > 8
        ? this.spendRecoveryCode(user.id, code, actor)
        : this.spendCode(this.database, user.id, factor, code);
    const guess = { account: throttleKey(user), ip: actor.ip, isCode: true, sessionId };
    if (await this.throttle.guess(guess, spend, Boolean)) return true;
    await this.notices.noteWrongCode(user, actor);
    throw new AuthError('two_factor_invalid');
  }

  async remove(
    transaction: Transaction,
    userId: string,
    type: 'totp_disabled' | 'totp_reset',
    actor: Actor,
  ): Promise<void> {
    const removed = await this.repository.find(transaction, userId);
    await transaction.repository(TotpEntity).delete({ userId });
    if (removed?.confirmed) await this.audit.record(transaction, type, userId, actor);
  }

  private async spendCode(
    database: Queryable,
    userId: string,
    factor: TotpEntity,
    code: string,
  ): Promise<boolean> {
    const token = compact(code);
    if (!/^\d{6}$/.test(token)) return false;
    const { Secret, TOTP } = await import('otpauth');
    const secret = Secret.fromHex(this.vault.unseal(seedContext(userId), factor.sealedSeed).toString('hex'));
    const timestamp = this.clock.now();
    const drift = TOTP.validate({ token, secret, timestamp, window: 1 });
    return (
      drift !== null && this.repository.spendStep(database, userId, Math.floor(timestamp / PERIOD) + drift)
    );
  }

  private spendRecoveryCode(userId: string, code: string, actor: Actor): Promise<boolean> {
    return this.database.transaction(async (transaction) => {
      const isSpent = await this.repository.spendRecoveryHash(transaction, userId, hashRecoveryCode(code));
      if (isSpent) await this.audit.record(transaction, 'recovery_code_used', userId, actor);
      return isSpent;
    });
  }
}
