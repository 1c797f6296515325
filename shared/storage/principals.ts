// Reads principals straight from Postgres, without the cache. Role changes and the `rolegate` command use this.

import { Policy } from '../access/policy.ts';
import { type Principal, principalOf } from '../access/principal.ts';
import type { PolicyFile } from '../access/rules.ts';
import { systemClock } from '../clock.ts';
import { type Person, subjectsOf } from '../identity/subject.ts';
import type { Query } from './driver.ts';
import { type EffectiveGrants, effectiveGrants, entriesIn } from './entries.ts';
import { type Relevance, readPartialSnapshot } from './partial-snapshot.ts';
import { snapshotReader } from './snapshot.ts';

/** The policy that was built last, with its rule rows as JSON. It is reused while the rows stay the same. */
const policies = new WeakMap<PolicyFile, { text: string; policy: Policy }>();

/**
 * Reads the grants of several people in one snapshot, and returns a function that gives each person's principal. With
 * `relevance`, a principal may lack the grants that are not relevant.
 */
export async function readPrincipals(
  query: Query,
  file: PolicyFile,
  people: readonly Person[],
  withPins?: boolean,
  relevance?: Relevance,
): Promise<(person: Person) => Principal> {
  const subjects = [...new Set(people.flatMap(subjectsOf))];
  const read = snapshotReader(query, { withPins, readsAllSubjects: true });
  const snapshot = await (relevance
    ? readPartialSnapshot(query, read, subjects, relevance)
    : read({ subjects }));
  const text = JSON.stringify(snapshot.rules);
  const last = policies.get(file);
  const policy = last?.text === text ? last.policy : await Policy.create(file, snapshot.rules ?? []);
  policies.set(file, { text, policy });
  const entries = entriesIn(snapshot, subjects, systemClock());
  const { ties, now } = snapshot;
  return (person) =>
    principalOf(
      { ...snapshot, policy },
      effectiveGrants(person, Boolean(ties), now, (subject) => entries.get(subject)) as EffectiveGrants,
      now,
    );
}

export async function readPrincipal(
  query: Query,
  file: PolicyFile,
  person: Person,
  withPins?: boolean,
): Promise<Principal> {
  return (await readPrincipals(query, file, [person], withPins))(person);
}
