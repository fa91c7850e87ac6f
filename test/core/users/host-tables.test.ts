import { ConflictException, Injectable } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { Column, DataSource, Entity, ManyToOne, PrimaryGeneratedColumn } from 'typeorm';
import { AuthDatabase, AuthModule, UserRecord, UsersService } from '../../../dist/index.js';
import { signInAs } from '../../../dist/testing.js';
import { GITHUB, useGitHub } from '../../support/accounts.ts';
import { startHost } from '../../support/host.ts';
import { PASSWORD } from '../../support/http.ts';
import { environment, latchkey } from '../../support/processes.ts';
import { baseOptions } from '../../support/server.ts';

@Entity('posts')
class Post {
  @PrimaryGeneratedColumn('increment') id: number;
  @Column('text') text;
  @ManyToOne(() => UserRecord, { nullable: false }) author;
}

let hooks, host, data, users, options;

@Injectable()
class Hooks {
  onRegister = (event) => hooks.onRegister?.(event);
  onUserCreated = (event) => hooks.onUserCreated?.(event);
  onUserUpdated = (event) => hooks.onUserUpdated?.(event);
  onUserDeleting = (event) => hooks.onUserDeleting?.(event);
}

const typeOrm = TypeOrmModule.forRootAsync({
  inject: [AuthDatabase],
  useFactory: ({ url }) => ({ type: 'postgres', url, entities: [Post, UserRecord], synchronize: true }),
});

beforeAll(async () => {
  useGitHub();
  options = await baseOptions({ events: Hooks, ...GITHUB });
  host = await startHost({ imports: [typeOrm, AuthModule.forRoot(options)] });
  [data, users] = [host.app.get(DataSource), host.app.get(UsersService)];
});
beforeEach(() => {
  hooks = {};
});

const postsOf = async ({ id }) =>
  (await data.manager.findBy(Post, { author: { id } })).map(({ text }) => text);
const welcome = ({ user, transaction }) =>
  transaction.manager().save(Post, { text: 'welcome', author: { id: user.id } });

describe('UserRecord', () => {
  test('joins, with its promised columns and no secret', async () => {
    const user = await host.register({ profile: { name: 'Ada' } });
    const { id } = await data.manager.save(Post, { text: 'hello', author: { id: user.id } });
    const { author } = await data.manager.findOne(Post, { where: { id }, relations: { author: true } });
    expect({ ...author }).toEqual({ ...user, disabled: false, createdAt: new Date(user.createdAt) });
  });

  test("leaves a host's synchronize and generated migration nothing to do to our tables", async () => {
    expect((await data.driver.createSchemaBuilder().log()).upQueries).toEqual([]);
    expect((await host.signUp()).token).toBeDefined();
  });

  test('changes nothing', async () => {
    const { id } = await host.register();
    const record = await data.manager.findOneBy(UserRecord, { id });
    await data.manager.save(Object.assign(record, { roles: ['admin'] }));
    await expect(data.manager.update(UserRecord, { id }, { roles: ['admin'] })).rejects.toThrow();
    await expect(data.manager.remove(record)).rejects.toThrow('read-only');
    expect((await users.findById(id)).roles).toEqual([]);
  });
});

test.each(['', 'ON DELETE RESTRICT', 'DEFERRABLE INITIALLY DEFERRED'])(
  'a foreign key %s that forbids a deletion gives a 409, and nothing is lost',
  async (clause) => {
    const me = await host.signUp();
    await data.query(`CREATE TABLE invoices (user_id text REFERENCES latchkey.users ${clause})`);
    await data.query('INSERT INTO invoices VALUES ($1)', [me.user.id]);
    expect([
      (await host.delete('/users/me', { currentPassword: PASSWORD }, me)).outcome,
      await host.verify(me.token),
    ]).toEqual(['409 user_in_use', '200']);
    await data.query('DROP TABLE invoices');
  },
);

test('users delete asks first, names the table that is in the way, and deletes', async () => {
  const [user, env] = [await host.register(), await environment({ DATABASE_URL: options.databaseUrl })];
  const { id } = await data.manager.save(Post, { text: 'mine', author: { id: user.id } });
  const remove = (...flags) => latchkey(['users', 'delete', user.username, ...flags], env);
  expect(await remove()).toMatchObject({ code: 1, stderr: expect.stringContaining('add --yes') });
  expect(await remove('--yes')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('the table posts'),
  });
  await data.manager.delete(Post, { id });
  expect([(await remove('--yes')).code, await users.findById(user.id)]).toEqual([0, null]);
});

test('findByIds keeps the order, and skips repeats and strangers', async () => {
  const [a, b] = [await host.register(), await host.register()];
  expect((await users.findByIds([b.id, 'nobody', a.id, b.id, '\0'])).map(({ id }) => id)).toEqual([
    b.id,
    a.id,
  ]);
  expect(await users.findByIds([])).toEqual([]);
});

describe('the hooks', () => {
  test('hear once of a new user, however they came', async () => {
    const seen = [];
    hooks = {
      onRegister: () => ({ roles: ['member'] }),
      onUserCreated: (event) => (seen.push([event.user.roles, event.provider, event.fields]), welcome(event)),
      onUserUpdated: () => seen.push('updated'),
    };
    const admin = await signInAs(host.app, { roles: ['admin'] });
    const created = [
      admin.user,
      await host.register({ invitation: 'x' }),
      (await host.post('/auth/social/github/token', { accessToken: '1' })).body.user,
      (await host.post('/admin/users', { username: 'by-admin', refreshToken: admin.refreshToken }, admin))
        .body,
      await users.create({ username: 'by-host' }),
    ];
    expect(await Promise.all(created.map(postsOf))).toEqual(Array(5).fill(['welcome']));
    expect(seen).toEqual([
      [['admin'], null, {}],
      [['member'], null, { invitation: 'x' }],
      [['member'], 'github', {}],
      [[], null, {}],
      [[], null, {}],
    ]);
  });

  test('hear of a user whom another system vouches for, and of its changes', async () => {
    let roles = [];
    const changes = [];
    hooks = {
      onUserCreated: welcome,
      onUserUpdated: ({ user, previous }) => changes.push([previous.roles, user.roles]),
    };
    const own = await startHost({
      imports: [typeOrm, AuthModule.forRoot({ ...options, credentials: { check: (id) => ({ id, roles }) } })],
    });
    await own.signIn('outsider');
    await own.signIn('outsider');
    roles = ['editor'];
    await own.signIn('outsider');
    expect([await postsOf({ id: 'outsider' }), changes]).toEqual([['welcome'], [[[], ['editor']]]]);
  });

  test('undo both sides when they throw', async () => {
    const me = await host.signUp();
    const refuse = async (event) => {
      await welcome(event);
      await event.transaction.query(`INSERT INTO posts (text, "authorId") VALUES ($1, $2)`, [
        'by SQL',
        event.user.id,
      ]);
      throw new ConflictException('No');
    };
    hooks = { onUserCreated: refuse, onUserUpdated: refuse, onUserDeleting: refuse };
    const before = await data.manager.count(Post);
    const answers = [
      await host.post('/auth/register', { username: 'refused', password: PASSWORD }),
      await host.post(
        '/auth/password',
        { currentPassword: PASSWORD, newPassword: 'a longer and newer phrase' },
        me,
      ),
      await host.patch('/users/me/profile', { name: 'New' }, me),
      await host.delete('/users/me', { currentPassword: PASSWORD }, me),
    ];
    expect(answers.map(({ status }) => status)).toEqual(Array(4).fill(409));
    expect([
      await data.manager.count(Post),
      await users.findByName('refused'),
      (await host.signIn(me.user.username)).user,
    ]).toEqual([before, null, me.user]);
  });

  test("take a user's rows along at a deletion", async () => {
    hooks = {
      onUserCreated: welcome,
      onUserDeleting: ({ user, transaction }) =>
        transaction.manager(data).delete(Post, { author: { id: user.id } }),
    };
    const me = await host.signUp();
    expect([
      (await host.delete('/users/me', { currentPassword: PASSWORD }, me)).outcome,
      await postsOf(me.user),
    ]).toEqual(['204', []]);
  });

  test('can nest a transaction, which neither commits nor spoils ours', async () => {
    hooks.onUserCreated = async (event) => {
      const manager = event.transaction.manager();
      await manager.transaction((inner) => inner.query('SELECT 1/0')).catch(() => {});
      await manager.transaction(() => welcome(event));
      if (event.user.username === 'undone') throw new Error('No');
    };
    expect(await postsOf(await host.register())).toEqual(['welcome']);
    await expect(users.create({ username: 'undone' })).rejects.toThrow('No');
    expect(await users.findByName('undone')).toBeNull();
  });

  test('that swallow an SQL error fail the change, and cannot use the transaction afterwards', async () => {
    let kept;
    hooks.onUserCreated = ({ transaction }) => (kept = transaction).query('SELECT 1/0').catch(() => {});
    expect((await host.post('/auth/register', { username: 'spoilt', password: PASSWORD })).outcome).toBe(
      '500 internal_error',
    );
    await expect(kept.query('SELECT 1')).rejects.toThrow('is over');
    await expect(kept.manager().count(Post)).rejects.toThrow('is over');
  });
});
