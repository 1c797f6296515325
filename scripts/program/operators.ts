// The commands of those who deploy the set and look after its database.
import { Option } from 'commander';
import { collect, command, dataCommand, program } from './define.ts';

program.commandsGroup('For whoever deploys:');

command(
  'deploy [functions...]',
  'deploy the set, or some of it, with gcloud',
  async () => (await import('../commands/deploy.ts')).deploy,
)
  .option('--project <id>', 'the Google Cloud project')
  .option('--region <region>', 'such as europe-west1')
  .option('--client-id <ids>', 'OAuth client IDs, with commas; the console signs in with the first', collect)
  .option('--sql-instance <name>', 'the Cloud SQL instance: NAME or PROJECT:REGION:NAME')
  .option('--database-host <host[:port]>', 'in its place, a pooler or another Postgres, over verified TLS')
  .option('--database-ca <file>', "that host's certificate authority, where it is a private one")
  .option('--hostname-check', "that host's certificate must have its name, as is the default")
  .option('--no-hostname-check', "check only the certificate's authority, as for Cloud SQL's private address")
  .option('--pooler-project <ref>', "for Supabase's pooler, which wants each user as USER.REF")
  .option(
    '--relay-host <host[:port]>',
    'the direct way to Postgres for the relay, where that host is a pooler',
  )
  .option(
    '--vpc-connector <name>',
    'the Serverless VPC Access connector by which functions reach a private host',
  )
  .option(
    '--relay-subnet <name>',
    "the relay's subnet in the connector's network (default: named as the network)",
  )
  .option('--database <name>', 'the database there (default: rolegate)')
  .option('--migrate', 'also migrate the database and create its users, as the owner in DATABASE_URL')
  .option('--relay', 'deploy the relay, as is the default')
  .option('--no-relay', 'leave out the push path, and its standing cost')
  .option('--groups', 'also deploy group-sync and its schedule, for Google Groups')
  .option('--no-groups', 'do not, as is the default')
  .option('--prune', 'delete deployed functions that are no longer in the set')
  .option('--max-instances <count>', 'for each function (default: 2 where the database has room, else 1)')
  .option('--connection-check', 'compare with max_connections, as is the default')
  .option('--no-connection-check', 'deploy a set that could open more connections than the database allows')
  .option('--concurrency <count>', 'requests that one instance takes at a time (default: 40)')
  .option('--env <name=value>', 'a setting such as CORS_ORIGINS, or one of your own; repeatable', collect)
  .option(
    '--secret <name=secret>',
    'a Secret Manager secret, as a variable of your own functions; repeatable',
    collect,
  )
  .option('--invoker-iam-check', 'make functions public through allUsers, or fail')
  .option('--no-invoker-iam-check', 'make them public without allUsers (default: where that is forbidden)')
  .option('--wait <duration>', 'how long a new permission may take to spread (default: 8m)')
  .option('--verify', 'call each function afterwards, as is the default')
  .option('--no-verify', 'do not, as from a machine that cannot reach them')
  .option('--dry-run', 'print the gcloud commands and run none')
  .addHelpText(
    'after',
    '\nThe flags are saved in package.json, under "rolegate.deploy". A later flag overrides what is saved.',
  );

dataCommand(
  'doctor',
  'check the local stack or a deployed set',
  async () => (await import('../commands/doctor.ts')).doctor,
)
  .option('--url <origin>', 'where the functions are, such as https://REGION-PROJECT.cloudfunctions.net')
  .addOption(
    new Option('--deployed', 'the set in package.json, also while the local stack runs').conflicts('url'),
  )
  .option(
    '--token <token>',
    'try this ID token, from Google or a listed provider; "-" reads it from standard input',
  )
  .option('--relay', 'the set has a relay, as is the default')
  .option('--no-relay', 'it has none');

dataCommand(
  'migrate',
  'create or upgrade the schema',
  async () => (await import('../commands/database.ts')).migrate,
);

dataCommand(
  'lease [duration]',
  'show or set the lease: 0, 250ms, 5s, at most 30s',
  async () => (await import('../commands/database.ts')).lease,
);

dataCommand(
  'prune-audit <age>',
  'delete audit entries, and the terms of ended grants, that are older than 90d, 52w, …',
  async () => (await import('../commands/database.ts')).pruneAudit,
)
  .option('--dry-run', 'count them, but delete nothing')
  .option('--unpublished', 'also those that the relay has not published');

program.commandsGroup('Help:').helpCommand(true);
