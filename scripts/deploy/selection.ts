import { createHash } from 'node:crypto';
import { quote } from '../../shared/errors.ts';
import { summarize } from '../bundler/build.ts';
import { type DescribedFunction, hasRoute } from '../bundler/describe.ts';
import { isSessionFunction } from '../bundler/discover.ts';
import type { CheckedProject } from '../policy/check.ts';
import type { Deployed } from './deployed.ts';
import type { Target } from './target.ts';

export interface Selection {
  readonly chosen: readonly DescribedFunction[];
  /** Deployed and no longer in the set, so they would go on with an old policy. */
  readonly orphans: readonly string[];
}

/** Stands for what a function must have in common with the rest: the settings, and the policy, the providers or the routes. */
export function fingerprintOf(
  { kind, issuers }: DescribedFunction,
  project: CheckedProject,
  target: Target,
): string {
  const standsAlone = kind === 'unprotected' || kind === 'worker' || kind === 'job';
  const shared =
    kind === 'endpoint' ? project.policy : standsAlone ? (issuers ?? kind) : summarize(project.functions);
  return `${settingsPrintOf(target)}-${digest(shared)}`;
}

/** The functions that this target runs. Throws where one of `names` is not among them. */
export function setOf(
  { functions }: CheckedProject,
  { relay, groups }: Target,
  names: readonly string[],
): DescribedFunction[] {
  const set = functions.filter(({ kind }) =>
    kind === 'job' ? groups : relay || (kind !== 'subscriber' && kind !== 'worker'),
  );
  if (groups && !set.some(({ kind }) => kind === 'job'))
    throw new Error("--groups needs Rolegate's own group-sync. Give your function of that name another.");
  const unknown = names.find((name) => !set.some((one) => one.name === name));
  if (unknown !== undefined) {
    throw new Error(
      `The set has no function ${quote(unknown)}. It has: ${set.map(({ name }) => name).join(', ')}.`,
    );
  }
  return set;
}

/** The named functions, or all; and with them each that would otherwise be out of step. */
export function select(
  project: CheckedProject,
  target: Target,
  names: readonly string[],
  deployed: readonly Deployed[],
): Selection {
  const dropped = new Set(
    deployed.flatMap(({ given }) => given).filter((name) => !target.mentioned.includes(name)),
  );
  if (dropped.size > 0) {
    throw new Error(
      `The deployed set has ${[...dropped].join(', ')}, which this run would drop. Pass each again, or as --env NAME= to drop it.`,
    );
  }
  const set = setOf(project, target, names);
  const isOutOfStep = (one: DescribedFunction): boolean => {
    const found = deployed.find(({ name }) => name === one.name)?.fingerprint;
    // Once the others refuse Google's tokens for a listed domain, its people have no way in without these.
    const servesProviders =
      project.issuers.length > 0 && (one.issuers !== undefined || isSessionFunction(one));
    return found === undefined
      ? !hasRoute(one) || servesProviders
      : found !== fingerprintOf(one, project, target);
  };
  return {
    chosen: set.filter((one) => names.length === 0 || names.includes(one.name) || isOutOfStep(one)),
    orphans: deployed.map(({ name }) => name).filter((name) => !set.some((one) => one.name === name)),
  };
}

/** Those that differ from the target. Where they have values that it lacks, since those are not saved, from the first of them. */
export function withOtherSettings(target: Target, deployed: readonly Deployed[]): string[] {
  const sound = deployed.filter(({ fingerprint }) => fingerprint);
  const printOf = ({ fingerprint }: Deployed): string => fingerprint.replace(/-.*/, '');
  const unsaved = sound.find(({ given }) => given.some((name) => !target.mentioned.includes(name)));
  const expected = unsaved ? printOf(unsaved) : settingsPrintOf(target);
  return sound.filter((one) => printOf(one) !== expected).map(({ name }) => name);
}

function settingsPrintOf(target: Target): string {
  const { clientIds, sql, hosts, vpcConnector, relaySubnet, database, relay, settings, ownEnv, ownSecrets } =
    target;
  return digest([
    clientIds,
    [sql, hosts, vpcConnector, relaySubnet],
    database,
    relay,
    ...[settings, ownEnv, ownSecrets].map((pairs) => Object.entries(pairs).sort()),
  ]);
}

function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 12);
}
