import { Body, Delete, Get, HttpCode, Param, Patch, Post } from '@nestjs/common';
import { CurrentUser, SessionOnly } from '../../core/access/decorators.js';
import { type Caller, CurrentCaller } from '../../core/routing/actor.js';
import { AuthController } from '../../core/routing/auth-controller.js';
import { ANY_OBJECT, arrayOf, BOOLEAN, object, string, TIME } from '../../core/routing/openapi.js';
import { Documented } from '../../core/routing/route-decorators.js';
import { REAUTHENTICATION_ERRORS } from '../../core/sign-in/own-account.service.js';
import { ProofRequest } from '../../core/sign-in/sign-in.dto.js';
import { IsOptional } from '../../platform/http/class-validator.cjs';
import { ApiField } from '../../platform/http/dto.js';
import { IsPlainText } from '../../platform/http/validators.js';
import { CREDENTIAL_EXAMPLE, type CredentialJson, IsCredential, MAX_PASSKEY_NAME } from './credential.js';
import { hasPasskeys } from './passkey-settings.js';
import { PasskeysService } from './passkeys.service.js';

const PASSKEY = object('Passkey', {
  id: string('5f0c1de2a9b84c77b3e6d0a1c4f29e58'),
  credentialId: string(CREDENTIAL_EXAMPLE.id),
  name: string('Laptop'),
  backedUp: { ...BOOLEAN, description: 'Whether it is synced beyond one device.' },
  createdAt: TIME,
  lastUsedAt: { ...TIME, nullable: true },
});

class AddPasskeyRequest {
  @ApiField({ example: CREDENTIAL_EXAMPLE, description: 'What navigator.credentials.create gave, as JSON.' })
  @IsCredential()
  credential!: CredentialJson;

  @ApiField({ example: 'Laptop' })
  @IsOptional()
  @IsPlainText(MAX_PASSKEY_NAME)
  name?: string;
}

class RenamePasskeyRequest {
  @ApiField({ example: 'Old laptop' })
  @IsPlainText(MAX_PASSKEY_NAME)
  name!: string;
}

@AuthController({ group: 'passkeys', when: hasPasskeys })
export class OwnPasskeysController {
  constructor(private readonly passkeys: PasskeysService) {}

  @Post('users/me/passkeys/options')
  @HttpCode(200)
  @SessionOnly()
  @Documented({
    summary: 'Start adding a passkey',
    response: { ...ANY_OBJECT, description: "WebAuthn's PublicKeyCredentialCreationOptionsJSON." },
    errors: [...REAUTHENTICATION_ERRORS, 'email_unverified', 'limit_reached'],
  })
  startPasskey(@Body() body: ProofRequest, @CurrentCaller() caller: Caller): Promise<object> {
    return this.passkeys.start(caller, body);
  }

  @Post('users/me/passkeys')
  @SessionOnly()
  @Documented({
    summary: 'Add a passkey',
    response: PASSKEY,
    errors: [
      'invalid_credentials',
      'reauthentication_required',
      'email_unverified',
      'passkey_taken',
      'limit_reached',
    ],
  })
  addPasskey(@Body() body: AddPasskeyRequest, @CurrentCaller() caller: Caller): Promise<object> {
    return this.passkeys.add(caller, body.credential, body.name);
  }

  @Get('users/me/passkeys')
  @SessionOnly()
  @Documented({ summary: 'List the passkeys', response: object('Passkeys', { items: arrayOf(PASSKEY) }) })
  async listPasskeys(@CurrentUser('id') userId: string): Promise<object> {
    return { items: await this.passkeys.list(userId) };
  }

  @Patch('users/me/passkeys/:id')
  @SessionOnly()
  @Documented({ summary: 'Rename a passkey', response: PASSKEY, errors: ['not_found'] })
  renamePasskey(
    @Param('id') id: string,
    @Body() body: RenamePasskeyRequest,
    @CurrentUser('id') userId: string,
  ): Promise<object> {
    return this.passkeys.rename(userId, id, body.name);
  }

  @Delete('users/me/passkeys/:id')
  @HttpCode(204)
  @SessionOnly()
  @Documented({
    summary: 'Remove a passkey, and end the other sessions that it opened',
    errors: [...REAUTHENTICATION_ERRORS, 'not_found', 'last_sign_in_method'],
  })
  removePasskey(
    @Param('id') id: string,
    @Body() body: ProofRequest,
    @CurrentCaller() caller: Caller,
  ): Promise<void> {
    return this.passkeys.remove(caller, id, body);
  }
}
