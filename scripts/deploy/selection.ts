import { createHash } from 'node:crypto';
import { quote } from '../../shared/errors.ts';
import { summarize } from '../build/build.ts';
import type { DescribedFunction } from '../build/describe.ts';
import type { CheckedProject } from '../policy/check.ts';
import type { Gcloud } from './gcloud.ts';
import type { Target } from './target.ts';

/** Marks a function as one of the set. Its value is the fingerprint that it was deployed with. */
export const LABEL = 'rolegate';

export interface Selection {
  readonly chosen: readonly DescribedFunction[];
  /** Deployed and no longer in the set, so they would go on with an old policy. */
  readonly orphans: readonly string[];
}

/** Stands for all that a function must have in common with the rest of the set. */
export function fingerprintOf({ kind }: DescribedFunction, project: CheckedProject, target: Target): string {
  const { clientIds, sql, database, relay, settings } = target;
  const shared = kind === 'endpoint' ? project.policy : summarize(project.functions);
  return createHash('sha256')
    .update(JSON.stringify([shared, clientIds, sql, database, relay, settings]))
    .digest('hex')
    .slice(0, 16);
}

/** The deployed functions of the set, with their fingerprints. */
export async function listDeployed(gcloud: Gcloud, { region }: Target): Promise<Map<string, string>> {
  const output = await gcloud(['functions', 'list', '--v2', `--regions=${region}`, '--format=json']);
  const listed: { name: string; labels?: Record<string, string> }[] = JSON.parse(output?.trim() || '[]');
  return new Map(
    listed.flatMap(({ name, labels }) =>
      labels?.[LABEL] ? [[name.replace(/.*\//, ''), labels[LABEL]]] : [],
    ),
  );
}

/** The functions that this target runs. Throws where one of `names` is not among them. */
export function setOf(
  { functions }: CheckedProject,
  { relay }: Target,
  names: readonly string[],
): DescribedFunction[] {
  const set = functions.filter(({ kind }) => relay || kind === 'endpoint' || kind === 'page');
  const unknown = names.find((name) => !set.some((one) => one.name === name));
  if (unknown !== undefined)
    throw new Error(
      `The set has no function ${quote(unknown)}. It has: ${set.map(({ name }) => name).join(', ')}.`,
    );
  return set;
}

/** The named functions, or all; and with them each that would otherwise be out of step. */
export function select(
  project: CheckedProject,
  target: Target,
  names: readonly string[],
  deployed: ReadonlyMap<string, string>,
): Selection {
  const set = setOf(project, target, names);
  const isOutOfStep = (one: DescribedFunction): boolean =>
    deployed.has(one.name)
      ? deployed.get(one.name) !== fingerprintOf(one, project, target)
      : one.kind === 'page' || one.kind === 'subscriber';
  return {
    chosen: set.filter((one) => names.length === 0 || names.includes(one.name) || isOutOfStep(one)),
    orphans: [...deployed.keys()].filter((name) => !set.some((one) => one.name === name)),
  };
}
