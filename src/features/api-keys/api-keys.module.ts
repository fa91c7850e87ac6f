import { Module } from '@nestjs/common';
import { AdminKeysController } from './admin-keys.controller.js';
import { ApiKeyStore } from './api-key-store.js';
import { ApiKeyWay } from './api-key-way.js';
import { ApiKeys } from './api-keys.js';
import { KeyFormat } from './key-format.js';
import { KeyTokens } from './key-tokens.js';
import { KeyUses } from './key-uses.js';
import { KeyVerifier } from './key-verifier.js';
import { OwnKeysController } from './own-keys.controller.js';
import { TokenController } from './token.controller.js';

@Module({
  controllers: [OwnKeysController, AdminKeysController, TokenController],
  providers: [ApiKeyWay, ApiKeyStore, ApiKeys, KeyFormat, KeyUses, KeyVerifier, KeyTokens],
})
export class ApiKeysModule {}
