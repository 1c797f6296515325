import { databaseUrl, type Env } from '../../shared/env.ts';
import { type DescribedFunction, hasRoute, isProtected } from '../build/describe.ts';
import { migrate } from '../database/migrate.ts';
import { databaseRoleOf } from '../database/users.ts';
import { listDeployed } from '../deploy/deployed.ts';
import { enableApis, layFoundation, readPasswords } from '../deploy/foundation.ts';
import { createGcloud } from '../deploy/gcloud.ts';
import { removeOrphans, rollOut } from '../deploy/roll-out.ts';
import { select, setOf } from '../deploy/selection.ts';
import { type DeployOptions, readTarget, type Target } from '../deploy/target.ts';
import { withEnvFile } from '../files/env-file.ts';
import { requireProject } from '../project.ts';
import { checkAndBuild } from './build.ts';
import { announceDatabase } from './context.ts';
import { notice } from './output.ts';

export async function deploy(names: string[], options: DeployOptions): Promise<void> {
  const target = readTarget(options);
  const dryRun = options.dryRun === true;
  const ownerUrl = options.migrate && !dryRun ? ownerUrlFor(target) : undefined;
  const project = await checkAndBuild(target.origin, await envAsDeployed(target));
  const set = setOf(project, target, names);
  const gcloud = createGcloud(target.project, dryRun);
  const progress = dryRun ? () => {} : notice;

  const unprotected = set.filter(({ kind }) => kind === 'unprotected').map(({ name }) => name);
  if (unprotected.length > 0)
    notice(`Unprotected, so that anyone may call them with no token: ${unprotected.join(', ')}.`);
  progress('Enabling APIs…');
  await enableApis(gcloud, target);
  const { chosen, orphans } = select(project, target, names, await listDeployed(gcloud, target));
  if (orphans.length > 0 && !options.prune) {
    throw new Error(
      `Deployed but no longer in the set, and so left on an old policy: ${orphans.join(', ')}. --prune deletes them.`,
    );
  }
  const added = names.length > 0 ? chosen.filter(({ name }) => !names.includes(name)) : [];
  if (added.length > 0)
    notice(`Also deploying, to keep the set in step: ${added.map(({ name }) => name).join(', ')}.`);
  if (dryRun && names.length > 0)
    notice('A dry run cannot see what is deployed. A real run adds just the functions that are out of step.');

  progress('Setting up accounts, secrets and the database…');
  await layFoundation(gcloud, target, unprotected.length > 0);
  if (options.migrate) {
    progress('Migrating…');
    const passwords = await readPasswords(gcloud);
    if (!dryRun) await announceDatabase();
    if (!dryRun) await migrate(ownerUrl, passwords, notice);
  }
  await rollOut(gcloud, chosen, project, target, progress);
  await removeOrphans(gcloud, orphans, project, target);
  // In a dry run, standard output is only commands.
  (dryRun ? notice : console.log)(summary(set, target, options));
}

/** Of `.env`, only what stands in for a secret: a function that needs the rest would not start once deployed. */
async function envAsDeployed({ ownEnv, ownSecrets, settings }: Target): Promise<Env> {
  const local = Object.entries(await withEnvFile(requireProject(), {}));
  const left = local
    .map(([name]) => name)
    .filter((name) => name !== 'PORT' && !(name in { ...ownEnv, ...ownSecrets, ...settings }));
  if (left.length > 0)
    notice(`In .env and not deployed: ${left.join(', ')}. --env and --secret pass settings on.`);
  return { ...Object.fromEntries(local.filter(([name]) => name in ownSecrets)), ...process.env, ...ownEnv };
}

/** Never the local stack's: this run gives the database the deployed set's passwords. */
function ownerUrlFor({ database }: Target): string {
  const url = databaseUrl(process.env);
  if (url === undefined || /^[^/]*\/\/[^/]*\/([^?]*)/.exec(url)?.[1] !== database) {
    throw new Error(
      `--migrate needs DATABASE_URL to reach the database "${database}" as its owner, through the Cloud SQL Auth Proxy.`,
    );
  }
  return url;
}

function summary(set: readonly DescribedFunction[], target: Target, options: DeployOptions): string {
  const { origin, maxInstances, poolSize } = target;
  const endpoints = set.filter(isProtected);
  const pooled = endpoints.filter(
    (one) => databaseRoleOf(one) === 'admin' || one.name === 'users-list',
  ).length;
  const relays = set.filter(({ kind }) => kind === 'worker').length;
  const connections = (endpoints.length + pooled * poolSize) * maxInstances + relays;
  return [
    '',
    ...set
      .filter(hasRoute)
      .map(
        ({ name, kind, route }) =>
          `${`${route.method} ${route.path}`.padEnd(32)} ${origin}/${name}${kind === 'unprotected' ? '  (unprotected)' : ''}`,
      ),
    '',
    `At most ${connections} database connections: (${endpoints.length} functions + ${pooled} pools of ${poolSize}) × ${maxInstances} instances + ${relays} for the relay.`,
    ...(options.migrate
      ? []
      : [
          'A first deploy, and one after an upgrade, also needs --migrate: until then the functions answer 503.',
        ]),
    'Make the first admin with: rolegate grant EMAIL admin',
    `Console: ${origin}/console`,
    `Register this as an authorized JavaScript origin of the client ID: ${origin}`,
  ].join('\n');
}
