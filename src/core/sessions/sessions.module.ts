import { Module } from '@nestjs/common';
import { DatabaseModule } from '../../platform/database/database.module.js';
import { AuditModule } from '../audit/audit.module.js';
import { CutoffsService } from '../revocations/cutoffs.service.js';
import { RevocationsService } from '../revocations/revocations.service.js';
import { RefreshTokenCodec } from './refresh-token-codec.js';
import { SessionExpiryService } from './session-expiry.service.js';
import { SessionsRepository } from './sessions.repository.js';
import { SessionsService } from './sessions.service.js';

const providers = [
  CutoffsService,
  RefreshTokenCodec,
  RevocationsService,
  SessionsRepository,
  SessionExpiryService,
  SessionsService,
];

@Module({ imports: [DatabaseModule, AuditModule], providers, exports: providers })
export class SessionsModule {}
