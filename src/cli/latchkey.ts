#!/usr/bin/env node
import { Argument, Command, Option } from 'commander';
import { ALGORITHMS } from '../core/keys/algorithms.js';
import { VERSION } from '../platform/runtime/version.js';

const collect = (value: string, earlier: string[] | undefined): string[] => [...(earlier ?? []), value];

const program = new Command('latchkey')
  .description(
    'JWT authentication for NestJS without an identity server.\nSettings come from the environment and .env.',
  )
  .version(VERSION)
  .option('--json', 'print the result as JSON')
  .configureHelp({ showGlobalOptions: true })
  .showHelpAfterError('Add --help for usage.')
  // A usage error exits with 2, because 1 means that a command ran and failed.
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2));

/** Loads a command's code only when it runs, so that --help is quick. */
function run<Module, Args extends unknown[]>(
  load: () => Promise<Module>,
  pick: (module: Module) => (...args: Args) => Promise<void>,
): (...args: Args) => Promise<void> {
  return async (...args) => {
    const { output } = await import('./output.js');
    output.isJson = program.opts().json === true;
    try {
      await pick(await load())(...args);
    } catch (error) {
      (await import('./report-failure.js')).reportFailure(error, output.isJson);
    }
  };
}

const userCommands = (): Promise<typeof import('./users.js')> => import('./users.js');
const transferCommands = (): Promise<typeof import('./transfer.js')> => import('./transfer.js');
const keyCommands = (): Promise<typeof import('./keys.js')> => import('./keys.js');
const apiKeyCommands = (): Promise<typeof import('./api-keys.js')> => import('./api-keys.js');
const user = (): Argument => new Argument('<user>', 'a username, email or id');
const passwordStdin = (): Option =>
  new Option('--password-stdin', 'read the password from standard input instead of asking');
const algorithm = (description: string): Option =>
  new Option('--algorithm <name>', description).choices(ALGORITHMS);

program
  .command('serve')
  .description('migrate the database and run the server')
  .action(
    run(
      () => import('./serve.js'),
      (module) => module.serve,
    ),
  );
program
  .command('migrate')
  .description('bring the database up to date')
  .action(
    run(
      () => import('./migrate.js'),
      (module) => module.migrate,
    ),
  );
program
  .command('doctor')
  .description('check the settings, the database, mail and issuers, and change nothing')
  .action(
    run(
      () => import('./doctor/doctor.js'),
      (module) => module.doctor,
    ),
  );

program
  .command('database')
  .description('reach the database')
  .command('url')
  .description('print its URL, password included, for psql and other tools')
  .action(
    run(
      () => import('./database.js'),
      (module) => module.printUrl,
    ),
  );

const users = program.command('users').description('manage accounts');
users
  .command('create')
  .description('create an account')
  .argument('<name>', 'a username or email')
  .option('--email <address>', 'an email beside the username; it counts as confirmed')
  .option('--role <role>', 'give a role; repeat it for more', collect)
  .addOption(passwordStdin())
  .addOption(
    new Option('--no-password', 'for a service account, which has only API keys').conflicts('passwordStdin'),
  )
  .addOption(
    new Option('--invite', 'mail a link with which the user chooses a password').conflicts([
      'passwordStdin',
      'password',
    ]),
  )
  .action(run(userCommands, (module) => module.create));
users
  .command('list')
  .description('list accounts')
  .argument('[query]', 'the start of a username or email, or a whole id')
  .action(run(userCommands, (module) => module.list));
users
  .command('set-password')
  .description("set a password, and end the user's sessions")
  .addArgument(user())
  .addOption(passwordStdin())
  .action(run(userCommands, (module) => module.setPassword));
users
  .command('set-roles')
  .description('replace all roles')
  .addArgument(user())
  .argument('[roles...]', 'none takes all away')
  .action(run(userCommands, (module) => module.setRoles));
users
  .command('disable')
  .description('refuse logins, and end all sessions')
  .addArgument(user())
  .action(run(userCommands, (module) => module.disable));
users
  .command('enable')
  .description('allow logins again')
  .addArgument(user())
  .action(run(userCommands, (module) => module.enable));
users
  .command('delete')
  .description('delete an account for good')
  .addArgument(user())
  .option('--yes', 'do not ask')
  .action(run(userCommands, (module) => module.remove));
users
  .command('lockdown')
  .description('remove every sign-in method, session and pending link, until a reset or a new password')
  .addArgument(user())
  .option('--email <address>', "the owner's address, if an intruder has changed it")
  .option('--no-email', "clear the address, if it is an intruder's and you do not know the owner's")
  .action(run(userCommands, (module) => module.lockDown));
users
  .command('export')
  .description('write all accounts, with password hashes and authenticator keys')
  .argument('<file>', 'ending in .csv, .json or .jsonl')
  .action(run(transferCommands, (module) => module.exportUsers));
users
  .command('import')
  .description('add accounts with their ids, roles and password hashes: all of them or none')
  .argument('<file>', 'CSV, JSON or JSON Lines')
  .option('--dry-run', 'check and report, but change nothing')
  .option('--skip-invalid', 'leave out a bad password, link or role, or else the row, and import the rest')
  .option(
    '--without-two-factor',
    'accept users whose second factor cannot carry over; a password alone then signs them in',
  )
  .option('--column <theirs=ours>', 'read a column as one of ours; repeat it for more', collect)
  .option('--ignore <theirs>', 'leave a column out; repeat it for more', collect)
  .option('--roles <file>', 'rows of user id and role name')
  .option('--identities <file>', "the table of provider links, or better-auth's accounts")
  .option('--claims <file>', 'rows of user id, claim type and value')
  .option('--firebase-hash-config <file>', "the console's password hash parameters")
  .option('--encoding <name>', 'the code page of a file that is not Unicode, such as windows-1251')
  .option('--pbkdf2 <digest:iterations>', 'how the hashes beside a Salt column were made, such as sha1:10000')
  .action(run(transferCommands, (module) => module.importUsers));

program
  .command('sessions')
  .description('manage sessions')
  .command('end-all')
  .description('sign every user out everywhere')
  .action(run(userCommands, (module) => module.endAllSessions));

program
  .command('audit')
  .description('manage the audit log')
  .command('erase')
  .description("blank a user's names, addresses and IPs, and keep the rows")
  .argument('<user-id>', 'the id of an account, which may have been deleted')
  .action(
    run(
      () => import('./audit.js'),
      (module) => module.erase,
    ),
  );

const apiKeys = program.command('api-keys').description('manage the keys of scripts and services');
apiKeys
  .command('create')
  .description('make a key, and print it this once')
  .addArgument(user())
  .option('--name <name>', 'what it is for', 'API key')
  .option('--role <role>', "give one of the owner's roles; repeat it for more", collect)
  .option('--scope <scope>', 'limit it to routes that name this scope; repeat it for more', collect)
  .option('--expires-in <duration>', 'such as 90d; by default never')
  .action(run(apiKeyCommands, (module) => module.create));
apiKeys
  .command('list')
  .description('list keys')
  .argument('[user]', 'a username, email or id; by default everyone')
  .action(run(apiKeyCommands, (module) => module.list));
apiKeys
  .command('revoke')
  .description('kill a key and its tokens')
  .argument('<id>', 'from "api-keys list", or a leaked key itself')
  .action(run(apiKeyCommands, (module) => module.revoke));

const keys = program.command('keys').description('manage signing keys');
keys
  .command('list')
  .description('list the keys and their states')
  .action(run(keyCommands, (module) => module.list));
keys
  .command('rotate')
  .description('publish a new key now, to sign once KEY_ROTATION_DELAY has passed')
  .addOption(algorithm('default: that of the key in use'))
  .action(run(keyCommands, (module) => module.rotate));
keys
  .command('revoke')
  .description('kill every access token that a key has signed')
  .argument('<kid>', 'from "keys list"')
  .action(run(keyCommands, (module) => module.revoke));
keys
  .command('generate')
  .description('print a new key for JWT_PRIVATE_KEY_FILE, or a secret for JWT_SECRET; nothing is stored')
  .addOption(algorithm('what the key is for').default('RS256'))
  .action(run(keyCommands, (module) => module.generate));

program
  .command('token')
  .description('look into tokens')
  .command('inspect')
  .description('say whether a token is accepted, and if not, why')
  .argument(
    '<token>',
    "an access token, or - to read it from standard input and keep it out of the shell's history",
  )
  .action(
    run(
      () => import('./token.js'),
      (module) => module.inspect,
    ),
  );

await program.parseAsync();
