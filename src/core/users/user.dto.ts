import {
  IsBoolean,
  IsInt,
  IsObject,
  IsOptional,
  IsString,
  Max,
  Min,
} from '../../platform/http/class-validator.cjs';
import { ApiField } from '../../platform/http/dto.js';
import { IsClaims, IsEmailAddress, IsName, IsPassword, IsRoleList } from './fields.js';
import type { Profile } from './user.js';

/** The input of the admin API and of `UsersService`. */
export class UserFields {
  @ApiField({ example: 'grace' })
  @IsOptional()
  @IsName()
  username?: string;

  @ApiField({ description: 'null removes it.', schema: { nullable: true } })
  @IsOptional()
  @IsEmailAddress()
  email?: string | null;

  @ApiField()
  @IsOptional()
  @IsBoolean()
  emailVerified?: boolean;

  @ApiField({ example: 'correct horse battery staple' })
  @IsOptional()
  @IsPassword()
  password?: string;

  @ApiField({ example: ['editor'], description: 'Replaces all roles.' })
  @IsOptional()
  @IsRoleList()
  roles?: string[];

  @ApiField({ description: 'Replaces all custom claims.' })
  @IsOptional()
  @IsClaims()
  claims?: Record<string, unknown>;

  @ApiField()
  @IsOptional()
  @IsBoolean()
  disabled?: boolean;

  @ApiField({ description: 'Merged: null removes a member.' })
  @IsOptional()
  @IsObject()
  profile?: Profile;

  @ApiField({
    description: 'Mails a link with which a user who has no password chooses one. It lasts a week.',
  })
  @IsOptional()
  @IsBoolean()
  invite?: boolean;
}

/** The input of `UsersService.list`. Unlike the admin API, it may ask for a page of any size. */
export class UserListQuery {
  @ApiField()
  @IsOptional()
  @IsName()
  q?: string;

  @ApiField({ schema: { nullable: true } })
  @IsOptional()
  @IsString()
  cursor?: string;

  @ApiField()
  @IsOptional()
  @IsInt()
  @Min(1)
  @Max(1e9)
  limit?: number;
}
