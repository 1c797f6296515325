// An in-memory copy of the stored grants that some changes concern. It is read once, under the lock, and each planned
// change then updates it. So a batch of 200 changes takes about as few queries as a single change does.

import { BLOCK } from '../../access/block.ts';
import type { Policy } from '../../access/policy.ts';
import { EVERYWHERE, isWithin, splitRole } from '../../access/scope.ts';
import { kindOf } from '../../identity/subject.ts';
import type { Query } from '../../storage/driver.ts';
import { callerOf, isGlobalAdmin } from './actor.ts';
import {
  linkedGroupNames,
  type PersonSubjects,
  pinnedAmong,
  rolesOfAllGroups,
  subjectsOfPeople,
} from './group-lookups.ts';
import { MAX_CLEARED_ROWS } from './limits.ts';
import type { Call } from './queue.ts';
import { QuotaUsage } from './quota-usage.ts';
import { type Change, type GrantChange, type GranteeChange, granteeChanges } from './request.ts';
import {
  type GranteeRows,
  type Row,
  readGranteeRows,
  readRolesFromGranters,
  readScopeRows,
  type ScopeRows,
} from './stored-rows.ts';
import { grantsToTemporaryAdmins } from './temporary-admins.ts';
import { restsOnTemporaryRight } from './temporary-rights.ts';

/** The latest time that a `Date` can hold. SQL may have stored a later expiry. */
const MAX_DATE_MS = 8.64e15;

/** A grant or a block that has a row. It may have expired. */
export interface StoredGrant {
  /** The address as each of its rows spells it. */
  readonly spellings: readonly string[];
  readonly expiresAt: Date | null;
  readonly reason: string | null;
  readonly hasEnded: boolean;
}

export interface GrantInScope {
  readonly subject: string;
  readonly role: string;
  readonly hasEnded: boolean;
}

interface Contents extends GranteeRows {
  readonly scopes: readonly ScopeRows[];
  readonly quotas: QuotaUsage;
  readonly pinned: Set<string>;
  readonly fromGranters: ReadonlyMap<Change, ReadonlySet<string>>;
  readonly linkedNames: ReadonlyMap<string, string>;
  /** The next three are read only for changes that rest on a temporary right. */
  readonly people: ReadonlyMap<string, PersonSubjects>;
  readonly groupRoles: readonly string[];
  readonly toTemporaryAdmins: ReadonlySet<GrantChange>;
}

export class WorkingCopy {
  readonly #contents: Contents;
  /** By subject, and then by the role with its scope. */
  readonly #grants = new Map<string, Map<string, StoredGrant>>();

  static async read(
    query: Query,
    policy: Policy,
    calls: readonly Pick<Call, 'actor' | 'changes'>[],
  ): Promise<WorkingCopy> {
    const changes = calls.flatMap((call) => call.changes);
    const subjectsIn = (...actions: string[]): string[] =>
      changes
        .flatMap(granteeChanges)
        .flatMap(({ action, subject }) => (actions.includes(action) ? subject : []));

    const temporary = calls.flatMap(({ actor: { authority }, changes }) =>
      changes
        .flatMap(granteeChanges)
        .filter((change) => restsOnTemporaryRight(authority, change))
        .map((change) => ({ change, caller: callerOf(authority)?.person.address ?? '' })),
    );
    const grants = temporary.flatMap(({ change, caller }) =>
      change.action === 'grant' ? { grant: change, caller } : [],
    );
    const readmissions = temporary.map(({ change }) => change).filter(({ action }) => action !== 'grant');
    const addresses = temporary
      .map(({ change }) => change.subject)
      .filter((subject) => kindOf(subject) === 'person');
    const people = await subjectsOfPeople(query, addresses);

    const found = await readGranteeRows(query, policy, changes, {
      inFull: readmissions.flatMap(({ subject }) => people.get(subject)?.subjects ?? subject),
      isBounded: changes.length > 1 && calls.some(({ actor }) => !isGlobalAdmin(actor.authority)),
    });
    const revokedGroups = subjectsIn('revoke', 'revoke-all').filter((subject) => kindOf(subject) === 'group');
    return new WorkingCopy({
      ...found,
      scopes: await readScopeRows(query, changes),
      quotas: await QuotaUsage.read(query, policy.routes, calls, found.counts),
      fromGranters: await readRolesFromGranters(query, changes),
      pinned: await pinnedAmong(query, subjectsIn('unpin')),
      linkedNames: await linkedGroupNames(
        query,
        found.hasGroups ? [...subjectsIn('grant'), ...revokedGroups] : [],
      ),
      people,
      groupRoles: found.hasGroups && readmissions.length > 0 ? await rolesOfAllGroups(query) : [],
      toTemporaryAdmins: await grantsToTemporaryAdmins(query, policy, grants, people),
    });
  }

  private constructor(contents: Contents) {
    this.#contents = contents;
    for (const { rows } of [contents, ...contents.scopes]) for (const row of rows) this.#addRow(row);
  }

  /** The time by the database's clock. */
  get now(): number {
    return this.#contents.now;
  }

  get mayWriteSets(): boolean {
    return this.#contents.mayWriteSets;
  }

  get hasGroups(): boolean {
    return this.#contents.hasGroups;
  }

  get quotas(): QuotaUsage {
    return this.#contents.quotas;
  }

  /** The addresses that are still pinned, among those that the changes unpin. */
  get pinned(): Set<string> {
    return this.#contents.pinned;
  }

  /** Returns the name under which a group is linked, if the subject refers to a linked group in any way. */
  linkedNameOf(subject: string): string | undefined {
    return this.#contents.linkedNames.get(subject);
  }

  /** Says whether the account that a `revoke-all` names in `grantedBy` has given this role. */
  isFromGranter(change: Change, role: string): boolean {
    return this.#contents.fromGranters.get(change)?.has(role) === true;
  }

  isToTemporaryAdmin(change: GrantChange): boolean {
    return this.#contents.toTemporaryAdmins.has(change);
  }

  get(subject: string, role: string): StoredGrant | undefined {
    return this.#grants.get(subject)?.get(role);
  }

  /** Stores a grant, or with undefined removes it. */
  set(subject: string, role: string, grant: StoredGrant | undefined): void {
    const addedRows = (grant?.spellings.length ?? 0) - (this.get(subject, role)?.spellings.length ?? 0);
    this.quotas.record(subject, role, addedRows);
    if (grant) this.#grantsOf(subject).set(role, grant);
    else this.#grantsOf(subject).delete(role);
  }

  /** Returns the subject's roles that are in force at and below the scope, sorted and with their scopes. A block is no role. */
  rolesAt(subject: string, scope: string): string[] {
    const roles: string[] = [];
    for (const [role, { hasEnded }] of this.#grantsOf(subject)) {
      if (!hasEnded && role !== BLOCK && isWithin(splitRole(role).scope, scope)) roles.push(role);
    }
    return roles.sort();
  }

  /**
   * Returns the roles, without scopes, that someone may get if their block or pin is lifted. A group can list a member
   * under an alias. So unless we know which account will use the address, any group's roles may be theirs.
   */
  rolesOnReadmission({ action, subject }: GranteeChange): string[] {
    const { subjects = [], hasKnownAccount } = this.#contents.people.get(subject) ?? {};
    const roles = subjects
      .flatMap((holder) => this.rolesAt(holder, EVERYWHERE))
      .map((role) => splitRole(role).role);
    return [
      ...new Set([...roles, ...(hasKnownAccount && action !== 'unpin' ? [] : this.#contents.groupRoles)]),
    ];
  }

  /** Returns what is stored at and below a scope that is to be cleared or created. `isPartial` says that it holds more. */
  scope(scope: string): { grants: GrantInScope[]; isPartial: boolean; isTaken: boolean } {
    const grants = [...this.#grants].flatMap(([subject, roles]) =>
      [...roles].flatMap(([role, { hasEnded }]) =>
        isWithin(splitRole(role).scope, scope) ? { subject, role, hasEnded } : [],
      ),
    );
    const keyOf = ({ subject, role }: GrantInScope): string => `${subject} ${role}`;
    const { rows = [], isTaken = false } = this.#contents.scopes.find((read) => read.scope === scope) ?? {};
    return {
      grants: grants.sort((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1)),
      isPartial: rows.length > MAX_CLEARED_ROWS,
      isTaken,
    };
  }

  #addRow([subject, role, spelling, expiresAtMs, reason, hasEnded]: Row): void {
    const spellings = [...new Set([...(this.get(subject, role)?.spellings ?? []), spelling])];
    const expiresAt = expiresAtMs === null ? null : new Date(Math.min(expiresAtMs, MAX_DATE_MS));
    this.#grantsOf(subject).set(role, { spellings, expiresAt, reason, hasEnded: hasEnded === true });
  }

  #grantsOf(subject: string): Map<string, StoredGrant> {
    const grants = this.#grants.get(subject) ?? new Map();
    this.#grants.set(subject, grants);
    return grants;
  }
}
