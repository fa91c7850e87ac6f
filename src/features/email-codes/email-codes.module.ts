import { Module } from '@nestjs/common';
import { CodeMail } from './code-mail.js';
import { CodeSignIn } from './code-sign-in.js';
import { CodeStore } from './code-store.js';
import { EmailCodeWay } from './email-code-way.js';
import { EmailCodesController } from './email-codes.controller.js';

@Module({ controllers: [EmailCodesController], providers: [EmailCodeWay, CodeStore, CodeMail, CodeSignIn] })
export class EmailCodesModule {}
