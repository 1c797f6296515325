// The commands of those who manage access.
import { type Command, Option } from 'commander';
import { collect, dataCommand, program } from './define.ts';

program.commandsGroup('For admins:');

function changeCommand(
  usage: string,
  description: string,
  name: 'grant' | 'revoke' | 'block' | 'unblock' | 'unpin' | 'signOut' | 'clear',
): Command {
  return waitingCommand(usage, description, async () => (await import('../commands/roles.ts'))[name]);
}

function waitingCommand(...[usage, description, load, parent]: Parameters<typeof dataCommand>): Command {
  return dataCommand(usage, `${description}, and wait until that is in force`, load, parent)
    .summary(description)
    .option('--reason <text>', 'why, for the audit trail');
}

function withEnd(change: Command): Command {
  return change
    .addOption(new Option('--for <duration>', 'end it after 30m, 8h, 7d, …').conflicts('until'))
    .option('--until <time>', 'end it at a time such as 2030-01-31T17:00:00Z');
}

function withExpiry(change: Command): Command {
  return withEnd(change).option('--keep-expiry', 'where it is in force already, leave its end as it is');
}

withExpiry(
  changeCommand(
    'grant <email> <role>',
    'give an address, @domain or group:ADDRESS a role, or ROLE@/PATH for one scope',
    'grant',
  ),
);
changeCommand('revoke <email> [role]', 'take a role away', 'revoke')
  .option('--all', "every grant of theirs, which leaves their domain's")
  .option('--granted-by <address>', 'every grant that this account gave them')
  .option('--scope <path>', 'with --all or --granted-by, only those at or below this scope');
withExpiry(
  changeCommand(
    'block <email>',
    'refuse an address on every protected function, whatever its grants',
    'block',
  ),
);
changeCommand('unblock <email>', 'lift a block', 'unblock');
changeCommand('unpin <email>', 'let another Google account use an address', 'unpin');
changeCommand('sign-out <email>', "end all of someone's sessions", 'signOut');
waitingCommand(
  'offboard <email>',
  'revoke all of their grants, block them, and end the keys that they made',
  async () => (await import('../commands/offboard.ts')).offboard,
).option('--keep-keys', 'leave the API keys that they made');
changeCommand('clear <scope>', "remove everyone's grants at and below a scope", 'clear').option(
  '--dry-run',
  'count them, but remove nothing',
);

const keys = program.command('keys').description('make, list and revoke API keys');
withEnd(
  waitingCommand(
    'create <role>',
    'make a key with a role, or ROLE@/PATH, and print its secret once',
    async () => (await import('../commands/keys.ts')).create,
    keys,
  ),
).requiredOption('--name <name>', 'what the key is for, such as "Nightly build"');
dataCommand('list', 'list the keys in force', async () => (await import('../commands/keys.ts')).list, keys)
  .option('--scope <path>', 'at or below this scope')
  .option('--made-by <address>', 'that this person made');
waitingCommand(
  'revoke <key>',
  'end a key for good',
  async () => (await import('../commands/keys.ts')).revoke,
  keys,
);

const groups = program
  .command('groups')
  .description('link Google Groups, so that their members get their grants');
for (const [name, args, description] of [
  ['add', ' <address>', 'link a group, which grants then name as group:ADDRESS'],
  ['remove', ' <address>', 'unlink it, and revoke its grants'],
  ['list', '', 'list the linked groups, and when each was synced'],
  ['members', ' <address>', 'list its members as of the last sync'],
  ['sync', '', 'read every group from Google now, and wait until that is in force'],
] as const)
  dataCommand(name + args, description, async () => (await import('../commands/groups.ts'))[name], groups);

dataCommand('list', 'list the grants in force', async () => (await import('../commands/lists.ts')).list)
  .option('--email <address>', 'of this address or @domain')
  .option('--role <role>', 'of this role')
  .option('--prefix <text>', 'of addresses that start so')
  .option('--scope <path>', 'at or below this scope, such as /clients/acme')
  .option('--contains <text>', 'of addresses that hold this text anywhere')
  .option('--below', 'with --scope, also those below it, as is the default')
  .option('--no-below', 'only those exactly at that scope')
  .option('--above', 'also those that reach it from wider scopes or globally')
  .option('--domain <domain>', 'of addresses that end so, and of the domain itself')
  .option('--expiring <duration>', 'that end within 8h, 7d, …, the soonest first')
  .addOption(new Option('--blocked', 'the blocks').conflicts('role'))
  .option('--limit <count>', 'at most so many', 'all');

dataCommand(
  'audit',
  'list the changes, newest first',
  async () => (await import('../commands/lists.ts')).audit,
)
  .option('--email <address>', 'to the grants of this address or @domain')
  .option('--actor <name>', 'by this actor')
  .option('--scope <path>', 'to grants at or below this scope')
  .option('--since <time>', 'since a time such as 2030-01-31T17:00:00Z, or in the last 8h, 7d, …')
  .option('--limit <count>', 'at most so many, or "all"', '100');

dataCommand(
  'explain <email> <method> <path>',
  'say why someone may or may not make a request',
  async () => (await import('../commands/explain.ts')).explain,
).option('--hd <domain>', "count the grants of the person's Workspace domain");

dataCommand(
  'import <file>',
  'add the grants in a CSV file, all or none',
  async () => (await import('../commands/transfer.ts')).importFile,
)
  .option('--dry-run', 'check, count and show the first grants, but write nothing')
  .option(
    '--batches',
    'check the whole file, then commit a few thousand rows at a time, so that revokes pass',
  )
  .option('--role <role>', 'the role to give, for a file that has no role column', collect)
  .option(
    '--column <field=heading>',
    'read this column as email, role, scope, expires_at or reason; repeatable',
    collect,
  )
  .option('--ignore-column <heading>', 'this column does not limit the grants; repeatable', collect)
  .option('--scope <path>', 'the scope of the grants that have none; / says that they are meant to be global')
  .option('--scope-prefix <path>', 'with /clients, read the Casbin domain or tenant "acme" as /clients/acme')
  .option('--encoding <name>', "the file's code page, such as windows-1251")
  .option('--utc-offset <offset>', 'the offset of times that have none, such as +01:00 or Z')
  .addOption(new Option('--date-order <order>', 'how to read 01/02/2030').choices(['dmy', 'mdy']))
  .option('--skip-expired', 'pass over rows whose expiry has passed')
  .option('--skip-inactive', 'pass over rows whose status is not known to be active');

dataCommand(
  'export',
  'print the grants in force as CSV, without API keys',
  async () => (await import('../commands/transfer.ts')).exportAll,
)
  .option('--scope <path>', 'only those at or below this scope')
  .option('--bom', 'start with a byte-order mark, by which Excel knows UTF-8');
