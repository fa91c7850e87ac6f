import { Module } from '@nestjs/common';
import { DatabaseModule } from '../../platform/database/database.module.js';
import { HttpModule } from '../../platform/http/http.module.js';
import { AuditModule } from '../audit/audit.module.js';
import { KeysModule } from '../keys/keys.module.js';
import { MailModule } from '../mail/mail.module.js';
import { SessionsModule } from '../sessions/sessions.module.js';
import { ThrottleModule } from '../throttle/throttle.module.js';
import { TokenIssuer } from '../tokens/token-issuer.js';
import { UsersModule } from '../users/users.module.js';
import { AttemptsService } from './attempts.service.js';
import { CredentialsService } from './credentials.service.js';
import { GrantDeliveryService } from './grant-delivery.service.js';
import { GrantsService } from './grants.service.js';
import { ImpersonationService } from './impersonation.service.js';
import { LastAdminService } from './last-admin.service.js';
import { LockdownService } from './lockdown.service.js';
import { OwnAccountService } from './own-account.service.js';
import { RefreshRepository } from './refresh.repository.js';
import { RefreshService } from './refresh.service.js';
import { RegistrationService } from './registration.service.js';
import { SecurityNoticesService } from './security-notices.service.js';
import { SignInService } from './sign-in.service.js';
import { SignInMethodRegistry } from './sign-in-method.registry.js';

const exported = [
  TokenIssuer,
  GrantsService,
  GrantDeliveryService,
  SignInService,
  RegistrationService,
  OwnAccountService,
  RefreshService,
  SignInMethodRegistry,
  CredentialsService,
  SecurityNoticesService,
  LockdownService,
  ImpersonationService,
  AttemptsService,
];

@Module({
  imports: [
    DatabaseModule,
    HttpModule,
    AuditModule,
    KeysModule,
    MailModule,
    SessionsModule,
    ThrottleModule,
    UsersModule,
  ],
  providers: [...exported, LastAdminService, RefreshRepository],
  exports: exported,
})
export class SignInModule {}
