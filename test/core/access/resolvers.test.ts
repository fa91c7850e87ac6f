// Every way into a GraphQL resolver is guarded, or the app does not start.
import { ApolloDriver, ApolloFederationDriver } from '@nestjs/apollo';
import { UseGuards } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { GraphQLModule, Mutation, Query, ResolveField, Resolver, ResolveReference } from '@nestjs/graphql';
import { AuthGuard } from '@nestjs/passport';
import { Authenticated, CurrentUser, Public, Roles, Scopes } from '../../../dist/index.js';
import { createKey } from '../../support/api-keys.ts';
import { startHostBeside } from '../../support/host.ts';
import { startServer } from '../../support/server.ts';

const GUARDS = { fieldResolverEnhancers: ['guards'] };
const TYPES =
  'type Staff { id: ID!, salary: Int, seenBy: String } type Query { staff: Staff } type Mutation { pay: Int, fire: Int }';
const FEDERATION = {
  driver: ApolloFederationDriver,
  typeDefs: TYPES.replace('Staff {', 'Staff @key(fields: "id") {'),
};
const ENTITIES =
  '{ _entities(representations: [{ __typename: "Staff", id: 1 }]) { ... on Staff { salary seenBy } } }';

let server;
beforeAll(async () => {
  server = await startServer({ apiKeys: true });
});

const start = (providers, graphql = {}, options = {}) =>
  startHostBeside(
    server,
    { imports: [GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs: TYPES, ...graphql })], providers },
    { options },
  );

async function ask(host, query, caller?) {
  const { data, errors } = (await host.post('/graphql', { query }, caller)).body;
  return errors?.[0].extensions.originalError.code ?? data;
}

function references(...decorators) {
  @Resolver('Staff')
  class StaffResolver {
    @ResolveReference() find({ id }) {
      return { id, salary: 9 };
    }
  }
  for (const decorate of decorators) decorate(StaffResolver);
  return StaffResolver;
}

@Resolver('Staff')
class Salaries {
  @ResolveField('salary') salary() {
    return 9;
  }
}

describe('in a federation', () => {
  test.each([
    ['a reference resolver with a role', [references(Roles('admin'))], 'StaffResolver.find'],
    ['one under the global guard', [references()], 'StaffResolver.find'],
    ['a field, to which _entities leads without any resolver', [Salaries], 'Salaries.salary'],
    [
      'a resolver from a factory',
      [{ provide: Salaries, useFactory: () => new Salaries() }],
      'Salaries.salary',
    ],
  ])('%s stops the start where Nest would skip its guard', async (_, providers, name) => {
    await expect(start(providers, FEDERATION)).rejects.toThrow(
      `${name} would run without its guard. Add fieldResolverEnhancers: ['guards']`,
    );
  });

  test('so it does with forRootAsync, which has the driver outside its options', async () => {
    const graphql = GraphQLModule.forRootAsync({
      driver: ApolloFederationDriver,
      useFactory: () => ({ typeDefs: FEDERATION.typeDefs }),
    });
    await expect(startHostBeside(server, { imports: [graphql], providers: [references()] })).rejects.toThrow(
      'StaffResolver.find would run without',
    );
  });

  test.each([
    ['on the class', () => [references(UseGuards(AuthGuard('jwt')))]],
    ['as the global guard', () => [references(), { provide: APP_GUARD, useClass: AuthGuard('jwt') }]],
  ])("and with AuthGuard('jwt') %s", async (_, providers) => {
    await expect(
      start(providers(), FEDERATION, { globalGuard: false, passportStrategy: 'jwt' }),
    ).rejects.toThrow('StaffResolver.find would run without');
  });

  test('with that line, _entities is guarded', async () => {
    @Resolver('Staff')
    class Watcher {
      @ResolveField('seenBy') seenBy(@CurrentUser('username') name) {
        return name;
      }
    }
    const host = await start([references(Roles('admin')), Watcher], { ...FEDERATION, ...GUARDS });
    const admin = await server.signUpAdmin();
    expect([
      await ask(host, ENTITIES),
      await ask(host, ENTITIES, await server.signUp()),
      await ask(host, ENTITIES, admin),
    ]).toEqual(['token_missing', 'forbidden', { _entities: [{ salary: 9, seenBy: admin.user.username }] }]);
  });

  test.each([
    ['is public', references(Public()), {}],
    ['asks for no guard', references(), { globalGuard: false }],
  ])('a reference that %s needs no such line', async (_, resolver, options) => {
    expect(await ask(await start([resolver], FEDERATION, options), ENTITIES)).toEqual({
      _entities: [{ salary: 9, seenBy: null }],
    });
  });
});

test('a field that asks for a token stops the start, once a query is open to all', async () => {
  @Authenticated()
  @Resolver('Staff')
  class Private extends Salaries {}
  const queries = (...decorators) => {
    @Resolver()
    class Directory {
      @Query('staff') staff() {
        return { id: 1 };
      }
    }
    for (const decorate of decorators) decorate(Directory);
    return Directory;
  };
  await expect(start([Private, queries(Public())])).rejects.toThrow(
    'Private.salary would run without its guard',
  );
  expect(await ask(await start([Private, queries()]), '{ staff { salary } }')).toBe('token_missing');
});

test('a rule on __resolveType, where Nest never runs a guard, stops the start', async () => {
  @Resolver('Person')
  class People {
    @Roles('admin') @ResolveField() __resolveType() {}
  }
  await expect(start([People], { ...GUARDS, typeDefs: `${TYPES} union Person = Staff` })).rejects.toThrow(
    'People.__resolveType asks for a guard',
  );
});

test("one field's scope lets no key into the next, behind Passport's guard", async () => {
  class GqlGuard extends AuthGuard('latchkey-jwt') {
    getRequest(context) {
      return context.getArgByIndex(2).req;
    }
  }
  @UseGuards(GqlGuard)
  @Resolver()
  class Payroll {
    @Scopes('pay') @Mutation('pay') pay() {
      return 1;
    }
    @Mutation('fire') fire() {
      return 1;
    }
  }
  const host = await start([Payroll], {}, { globalGuard: false });
  const key = await createKey(server, await server.signUp(), { scopes: ['pay'] });
  expect((await host.post('/graphql', { query: 'mutation { pay fire }' }, key)).body.data).toEqual({
    pay: 1,
    fire: null,
  });
});
