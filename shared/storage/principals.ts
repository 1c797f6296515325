// Principals straight from Postgres, for role changes and the command.

import { Policy } from '../access/policy.ts';
import { type Principal, principalOf } from '../access/principal.ts';
import type { PolicyFile } from '../access/rules.ts';
import { systemClock } from '../clock.ts';
import { type Person, subjectsOf } from '../identity/subject.ts';
import type { Query } from './driver.ts';
import { type EffectiveGrants, effectiveGrants, entriesIn } from './entries.ts';
import { type Relevance, readPartialSnapshot } from './partial-snapshot.ts';
import { snapshotReader } from './snapshot.ts';

/** The last that has been built, with the table's rows as they came. */
const policies = new WeakMap<PolicyFile, { text: string; policy: Policy }>();

/** Reads some people's subjects in one snapshot, and returns the way to each one's principal. With `relevance`, a principal may lack other grants. */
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
