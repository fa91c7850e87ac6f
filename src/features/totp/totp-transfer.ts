import { Secret } from 'otpauth';
import { Any } from 'typeorm';
import type { ImportedRow, Transfer } from '../../core/sign-in/transfer.js';
import type { Vault } from '../../platform/database/vault.js';
import { AuthError, hasCode, invalidField } from '../../platform/errors/auth-error.js';
import { isTextList } from '../../platform/text/text.js';
import { TotpEntity } from './totp.entity.js';
import { seedContext } from './totp.service.js';

// These are the words that apps use in the names of such columns.
const NAMES = [
  'twofactor',
  'twofactorauthentication',
  'twofactorauth',
  'twofa',
  '2fa',
  'tfa',
  'mfa',
  'totp',
  'otp',
];

export function totpTransfer(vault: Vault): Transfer {
  return {
    exports: ['authenticatorKey', 'recoveryCodeHashes', 'authenticatorSurvivesReset'],
    imports: {
      twoFactorEnabled: NAMES.flatMap((name) => [`${name}enabled`, `is${name}enabled`]),
      authenticatorKey: ['authenticatorkey', ...NAMES.map((name) => `${name}secret`)],
      recoveryCodeHashes: ['recoverycodehashes'],
      authenticatorSurvivesReset: ['authenticatorsurvivesreset'],
    },
    table: { entity: TotpEntity },
    isProtection: true,

    async export(database, users) {
      const factors = await database
        .repository(TotpEntity)
        .findBy({ userId: Any(users.map(({ id }) => id)), confirmed: true });
      return new Map(
        factors.map(({ userId, sealedSeed, recoveryHashes, survivesReset }) => {
          // The seed is exported unencrypted, because the database that imports the file has another AUTH_SECRET.
          const seed = Secret.fromHex(vault.unseal(seedContext(userId), sealedSeed).toString('hex'));
          return [
            userId,
            {
              authenticatorKey: seed.base32,
              recoveryCodeHashes: recoveryHashes,
              authenticatorSurvivesReset: survivesReset,
            },
          ];
        }),
      );
    },

    import(row, { user, warnings, optional, withoutTwoFactor }): TotpEntity[] {
      const key = keyIn(row, withoutTwoFactor, warnings);
      if (key === undefined) return [];
      const recoveryHashes = optional(() => recoveryHashesIn(row)) ?? [];
      const sealedSeed = vault.seal(seedContext(user.id), Buffer.from(Secret.fromBase32(key).bytes));
      const survivesReset = optional(() => row.flag('authenticatorSurvivesReset')) ?? user.emailVerified;
      return [{ userId: user.id, sealedSeed, confirmed: true, lastStep: 0, recoveryHashes, survivesReset }];
    },
  };
}

/** Returns undefined for a user who arrives with no second factor. */
function keyIn(row: ImportedRow, withoutTwoFactor: boolean, warnings: string[]): string | undefined {
  try {
    const isOn = row.flag('twoFactorEnabled');
    // Identity makes a key as soon as the set-up page is opened, so a key alone does not mean that it is in use.
    if (isOn === false) return undefined;
    const key = row.text('authenticatorKey')?.replace(/[\s=]/g, '');
    if (key === undefined && isOn) throw invalidField('authenticatorKey', 'is missing or encrypted');
    if (key === undefined || /^[A-Z2-7]{16,128}$/i.test(key)) return key;
    throw invalidField('authenticatorKey', 'must be a base32 key');
  } catch (error) {
    if (!hasCode(error, 'validation_failed')) throw error;
    if (!withoutTwoFactor)
      throw new AuthError('validation_failed', {
        message: `${error.message}, so the second factor cannot carry over. To accept that, add --without-two-factor`,
      });
    warnings.push(
      'had two-factor authentication, but the file has no usable key: the account has no second factor until they set it up again',
    );
    return undefined;
  }
}

function recoveryHashesIn(row: ImportedRow): string[] {
  const hashes = row.json('recoveryCodeHashes') ?? [];
  if (isTextList(hashes) && hashes.every((hash) => /^[\w-]{43}$/.test(hash))) return hashes;
  throw invalidField('recoveryCodeHashes', 'is damaged');
}
