// The commands of those who write functions.
import { command, dataCommand, program } from './define.ts';

program.commandsGroup('For developers:');

command('init <dir>', 'start a new project', async () => (await import('../commands/init.ts')).init).option(
  '--example <name>',
  'start from a worked example: expenses or wiki',
);

command('dev', 'run the local stack', async () => (await import('../commands/dev.ts')).dev).option(
  '--no-emulator',
  'post changes straight to policy-sync, even where the Pub/Sub emulator is installed',
);

dataCommand(
  'token <email>',
  'print a token for the running local stack',
  async () => (await import('../commands/token.ts')).token,
)
  .option('--hd <domain>', 'make it a Workspace account of this domain')
  .option('--sub <id>', 'another Google account at that address, by its ID')
  .option('--for <duration>', 'let it expire after 5s, 10m, …, in place of an hour')
  .option(
    '--provider <name>',
    "sign in with this provider of policy/issuers.csv, or Google, in place of the domain's own",
  )
  .option('--id-token', "print a provider's ID token, in place of the session that it is traded for");

dataCommand(
  'check',
  'lint the policy against the functions, and run its test cases',
  async () => (await import('../commands/build.ts')).check,
);

dataCommand(
  'build',
  'bundle each function into dist/functions/',
  async () => (await import('../commands/build.ts')).build,
);
