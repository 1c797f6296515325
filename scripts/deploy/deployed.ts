import type { Gcloud } from './gcloud.ts';
import type { Target } from './target.ts';

/** Marks a function as one of the set. Its value is the fingerprint that it was deployed with. */
export const LABEL = 'rolegate';
/** A variable that names what --env and --secret gave, so that a later run cannot drop it by oversight. */
export const GIVEN = 'ROLEGATE_GIVEN_SETTINGS';

export interface Deployed {
  readonly name: string;
  /** Empty where its last deploy failed, since it may then run older code than its label says. */
  readonly fingerprint: string;
  readonly given: readonly string[];
}

interface Listed {
  readonly name: string;
  readonly state?: string;
  readonly stateMessages?: readonly { readonly severity?: string }[];
  readonly labels?: Record<string, string>;
  readonly serviceConfig?: { readonly environmentVariables?: Record<string, string> };
}

/** The functions of the set that are in the region now. */
export async function listDeployed(gcloud: Gcloud, { region }: Target): Promise<Deployed[]> {
  const output = await gcloud(['functions', 'list', '--v2', `--regions=${region}`, '--format=json']);
  const listed: Listed[] = JSON.parse(output?.trim() || '[]');
  return listed.flatMap(({ name, state = 'ACTIVE', stateMessages = [], labels, serviceConfig }) => {
    const label = labels?.[LABEL];
    if (label === undefined) return [];
    const isSound = state === 'ACTIVE' && !stateMessages.some(({ severity }) => severity === 'ERROR');
    const given = serviceConfig?.environmentVariables?.[GIVEN]?.split(':') ?? [];
    return [{ name: name.replace(/.*\//, ''), fingerprint: isSound ? label : '', given }];
  });
}
