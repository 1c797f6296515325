// A deploy from its first check to its last, of a project that is built.
import type { PolicyFile } from '../../shared/access/rules.ts';
import { type DescribedFunction, isProtected } from '../bundler/describe.ts';
import { checkAppDatabase } from '../checks/app-database.ts';
import { type Check, formatChecks, problemsAmong, skipped } from '../checks/check.ts';
import { checkCloud } from '../checks/cloud.ts';
import { type Sizing, sizeSet } from '../checks/connections.ts';
import { checkOwner } from '../checks/owner.ts';
import { refuseLocalIssuers } from '../checks/providers.ts';
import { migrate } from '../database/migrate.ts';
import { databaseRoleOf, userOf } from '../database/users.ts';
import type { CheckedProject } from '../policy/check.ts';
import { binderOf } from './bindings.ts';
import { listDeployed, maxInstancesOf } from './deployed.ts';
import { Deployer } from './deployer.ts';
import { type Existing, enableApis, layFoundation, readPasswords, survey } from './foundation.ts';
import type { Gcloud } from './gcloud.ts';
import type { DeployOptions } from './options.ts';
import type { Patience } from './patience.ts';
import { removeOrphans, rollOut } from './roll-out.ts';
import { schedule } from './schedule.ts';
import { select, setOf } from './selection.ts';
import { serviceOf } from './service.ts';
import { accountOf, passwordSecretOf, type Target } from './target.ts';
import { verifyDeployed } from './verify.ts';

export interface Run {
  readonly project: CheckedProject;
  readonly target: Target;
  /** The functions that were asked for. None means all. */
  readonly names: readonly string[];
  readonly options: DeployOptions;
  readonly isDryRun: boolean;
  readonly ownerUrl: string | undefined;
  readonly gcloud: Gcloud;
  readonly patience: Patience;
  readonly notice: (text: string) => void;
  /** Called once nothing stands in the way, and before the first thing is made. */
  readonly onCleared: () => unknown;
}

export async function runDeploy(run: Run): Promise<Sizing> {
  const { project, names, options, isDryRun, gcloud, notice } = run;
  refuseLocalIssuers(project.issuers);
  const set = setOf(project, run.target, names);
  const progress = isDryRun ? () => {} : notice;
  const unprotected = set.filter(({ kind }) => kind === 'unprotected').map(({ name }) => name);
  if (unprotected.length > 0)
    notice(`Unprotected, so that anyone may call them with no token: ${unprotected.join(', ')}.`);
  for (const { message } of project.managers) notice(message);

  const cleared = await (isDryRun ? assumeClear(run, set) : clear(run, set));
  const doubts = [...cleared.checks, ...checkAppDatabase(project, run.target)].filter(
    ({ status }) => status !== 'ok',
  );
  if (doubts.length > 0) notice(formatChecks(doubts));
  const before = await listDeployed(gcloud, run.target, set);
  // Only --migrate learns how much room another host has, so what it chose stands until the next.
  const sizing =
    run.target.hosts && !options.migrate
      ? sizeSet(set, { ...run.target, maxInstances: run.target.maxInstances ?? maxInstancesOf(before) }, {})
      : cleared.sizing;
  const target = { ...run.target, maxInstances: sizing.maxInstances, network: cleared.network };
  const { chosen, orphans } = select(project, target, names, before);
  if (orphans.length > 0 && !options.prune)
    throw new Error(
      `Deployed but no longer in the set, and so left on an old policy: ${orphans.join(', ')}. --prune deletes them.`,
    );
  const added = names.length > 0 ? chosen.filter(({ name }) => !names.includes(name)) : [];
  if (added.length > 0)
    notice(`Also deploying, to keep the set in step: ${added.map(({ name }) => name).join(', ')}.`);
  const existing = await survey(gcloud, target);
  if (!options.migrate && options.verify !== false) refuseWithoutUsers(chosen, existing);
  await run.onCleared();

  progress('Setting up accounts, secrets and the database…');
  await layFoundation(gcloud, target, set, existing, isDryRun);
  if (options.migrate) {
    progress('Migrating…');
    const passwords = await readPasswords(gcloud, set);
    if (!isDryRun) await migrate(run.ownerUrl, { ...passwords, project: target.project }, notice);
  }
  await rollOut(new Deployer(gcloud, project, target, before, notice), chosen, progress);
  // Chosen or not: no list shows whether an earlier run got as far as this.
  const bind = binderOf(gcloud);
  for (const one of set.filter(({ kind }) => kind === 'subscriber' || kind === 'job')) {
    const caller = accountOf(target, one.kind === 'job' ? 'directory' : 'sync');
    await bind(serviceOf(one, target), caller, 'run.invoker');
    if (one.kind === 'job') await schedule(gcloud, one, target, isDryRun);
  }
  await removeOrphans(gcloud, orphans, project, target);
  if (isDryRun || options.verify === false) return sizing;

  progress('Calling each function…');
  const deployed = await listDeployed(gcloud, target, set);
  const expected = set.filter(
    (one) => chosen.includes(one) || deployed.some(({ name }) => name === one.name),
  );
  const checks = await verifyDeployed(
    gcloud,
    target,
    expected,
    deployed,
    project.policy as PolicyFile,
    run.patience,
  );
  refuse('Everything is deployed, but it does not work.', checks);
  const unheard = skipped(
    'relay',
    'It takes no calls. "rolegate doctor" with DATABASE_URL shows whether it works.',
  );
  notice(formatChecks(target.relay ? [...checks, unheard] : checks));
  return sizing;
}

interface Cleared {
  readonly sizing: Sizing;
  readonly checks: readonly Check[];
  readonly network?: string | undefined;
}

/** Throws all the problems that can be known beforehand, together. Otherwise it enables the APIs. */
async function clear(
  { gcloud, target, options, ownerUrl, notice, patience }: Run,
  set: readonly DescribedFunction[],
): Promise<Cleared> {
  notice('Checking gcloud, the project and the database…');
  const owner = options.migrate ? await checkOwner(ownerUrl, target) : { checks: [] };
  const look = async (heading: string): Promise<Cleared & { needsApis: boolean }> => {
    const cloud = await checkCloud(gcloud, target);
    const sizing = sizeSet(set, target, { ...owner, ...cloud });
    const checks = [...cloud.checks, ...owner.checks, ...sizing.checks];
    refuse(heading, checks);
    return { ...cloud, sizing, checks };
  };
  let found = await look('Nothing was made.');
  notice('Enabling APIs…');
  await enableApis(gcloud, target);
  for (const wait = patience(); found.needsApis; ) {
    found = await look('The APIs are enabled, and nothing else was made.');
    if (found.needsApis && !(await wait('an API is not enabled yet.'))) break;
  }
  return found;
}

async function assumeClear({ gcloud, target }: Run, set: readonly DescribedFunction[]): Promise<Cleared> {
  await enableApis(gcloud, target);
  const sizing = sizeSet(set, target, {});
  return { sizing, checks: sizing.checks, network: target.vpcConnector && 'NETWORK_OF_THE_CONNECTOR' };
}

/** A password that is yet to be made is no database user's, so the calls after the deploy could only fail. */
function refuseWithoutUsers(chosen: readonly DescribedFunction[], { secrets }: Existing): void {
  const role = chosen
    .filter(isProtected)
    .map(databaseRoleOf)
    .find((one) => one && secrets && !secrets.has(passwordSecretOf(one)));
  if (role)
    throw new Error(
      `Nothing was deployed: the database user ${userOf(role)} has yet to be set up. Add --migrate.`,
    );
}

function refuse(heading: string, checks: readonly Check[]): void {
  if (problemsAmong(checks).length > 0)
    throw new Error(`${heading}\n${formatChecks(checks.filter(({ status }) => status !== 'ok'))}`);
}
