// The grants that some changes concern: read once under the lock, and then changed in memory.

import { BLOCK } from '../../access/block.ts';
import type { Policy } from '../../access/policy.ts';
import { depthOf, EVERYWHERE, isWithin, normalizeRole, splitRole, widest } from '../../access/scope.ts';
import { kindOf, printSubject } from '../../identity/subject.ts';
import type { Query } from '../../storage/driver.ts';
import { scopeColumn } from '../lists/paging.ts';
import { isGlobalAdmin } from './actor.ts';
import { granteesBehind, groupsNamed, pinnedAmong } from './group-lookups.ts';
import { BATCH_LIMITS, batchTooLarge, MAX_CLEARED_ROWS } from './limits.ts';
import type { Call } from './queue.ts';
import { QUOTAS } from './quota.ts';
import { type Change, granteeChanges } from './request.ts';

const LATEST_DATE = 8.64e15;
const ALL_GROUPS = printSubject('group', '%');

/** A grant or a block that has a row, ended or not. */
export interface Stored {
  /** Of the address, one for each row. */
  readonly spellings: readonly string[];
  readonly expiresAt: Date | null;
  readonly reason: string | null;
  readonly hasEnded: boolean;
}

/** What `rolegate_find` takes for each subject. It gives their rows with these roles, and those at and below these scopes. */
interface Wanted {
  readonly subject: string;
  readonly roles: string[];
  readonly scopes: string[];
  isCounted: boolean;
}

type Row = [
  subject: string,
  role: string,
  spelling: string,
  end: number | null,
  reason: string | null,
  hasEnded: boolean | null,
];

interface Found {
  readonly now: number;
  readonly counts: [subject: string, rows: number][];
  readonly rows: Row[];
  readonly hasGroups: boolean;
  readonly mayWriteSets: boolean;
}

export class WorkingCopy {
  /** By the database's clock. */
  readonly now: number;
  /** Whether this database user may call `rolegate_write`. */
  readonly mayWriteSets: boolean;
  readonly hasGroups: boolean;
  /** The addresses to be unpinned that are pinned. */
  pinned = new Set<string>();
  /** For the grantees of grants, and the groups of revokes: see `groupsNamed`. */
  named = new Map<string, string>();
  /** For those whose block or pin is to change: see `granteesBehind`. */
  readonly #behind: ReadonlyMap<string, readonly string[]>;
  readonly #policy: Policy;
  readonly #grants = new Map<string, Map<string, Stored>>();
  /** Rows, by `countKey`. A tenant's are known only for a subject that has many. */
  readonly #counts = new Map<string, number>();
  /** The scopes to be cleared or created that have more rows than were read. */
  readonly #partial = new Set<string>();

  static async read(
    query: Query,
    policy: Policy,
    calls: readonly Pick<Call, 'actor' | 'changes'>[],
  ): Promise<WorkingCopy> {
    const changes = calls.flatMap((call) => call.changes);
    const isBounded = changes.length > 1 && calls.some(({ actor }) => !isGlobalAdmin(actor.authority));
    const subjectsOf = (...actions: string[]): string[] =>
      changes
        .flatMap(granteeChanges)
        .flatMap(({ action, subject }) => (actions.includes(action) ? subject : []));
    const behind = await granteesBehind(query, subjectsOf('block', 'unblock', 'unpin'));
    const [{ found }] = (await query('SELECT rolegate_find($1::json, $2::integer, $3::integer) AS found', [
      JSON.stringify(wantedBy(changes, policy, behind)),
      ...(isBounded ? [BATCH_LIMITS.counted, BATCH_LIMITS.listed] : [null, null]),
    ])) as [{ found: Found | null }];
    if (!found) throw batchTooLarge();
    const copy = new WorkingCopy(policy, found, behind);
    copy.pinned = await pinnedAmong(query, subjectsOf('unpin'));
    if (found.hasGroups)
      copy.named = await groupsNamed(query, [
        ...subjectsOf('grant'),
        ...subjectsOf('revoke', 'revoke-all').filter((subject) => kindOf(subject) === 'group'),
      ]);
    await copy.#countGroups(query, changes);
    await copy.#countTenants(query, changes);
    await copy.#readScopes(query, changes);
    return copy;
  }

  private constructor(
    policy: Policy,
    { now, counts, rows, hasGroups, mayWriteSets }: Found,
    behind: ReadonlyMap<string, readonly string[]>,
  ) {
    this.hasGroups = hasGroups;
    this.#behind = behind;
    this.now = now;
    this.mayWriteSets = mayWriteSets;
    this.#policy = policy;
    for (const [subject, count] of counts) this.#counts.set(countKey(subject, EVERYWHERE), count);
    for (const row of rows) this.#add(row);
  }

  get(subject: string, role: string): Stored | undefined {
    return this.#grants.get(subject)?.get(role);
  }

  /** The granted roles in force at and below the scope, sorted. A block is no role. */
  rolesAt(subject: string, scope: string): string[] {
    const roles: string[] = [];
    for (const [role, { hasEnded }] of this.#of(subject)) {
      if (!hasEnded && role !== BLOCK && isWithin(splitRole(role).scope, scope)) roles.push(role);
    }
    return roles.sort();
  }

  /** The bare roles that it would give someone to be let in again: their own, their domain's and their groups'. */
  rolesBehind(address: string): string[] {
    const granted = (this.#behind.get(address) ?? []).flatMap((one) => this.rolesAt(one, EVERYWHERE));
    return [...new Set(granted.map((one) => splitRole(one).role))];
  }

  /** Everyone's rows at and below a scope that is to be cleared or created, ended or not. */
  heldAt(scope: string): {
    held: { subject: string; role: string; hasEnded: boolean }[];
    isPartial: boolean;
  } {
    const held = [...this.#grants].flatMap(([subject, grants]) =>
      [...grants].flatMap(([role, { hasEnded }]) =>
        isWithin(splitRole(role).scope, scope) ? { subject, role, hasEnded } : [],
      ),
    );
    const keyOf = ({ subject, role }: (typeof held)[number]): string => `${subject} ${role}`;
    return { held: held.sort((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1)), isPartial: this.#partial.has(scope) };
  }

  /** The subject's rows, in all or in the tenant that the scope lies in. */
  count(subject: string, scope?: string): number {
    const where = scope === undefined ? EVERYWHERE : this.#policy.routes.tenantOf(scope);
    return this.#counts.get(countKey(subject, where)) ?? 0;
  }

  /** Undefined removes it. */
  set(subject: string, role: string, stored: Stored | undefined): void {
    const more = (stored?.spellings.length ?? 0) - (this.get(subject, role)?.spellings.length ?? 0);
    if (stored) this.#of(subject).set(role, stored);
    else this.#of(subject).delete(role);
    const { scope } = splitRole(role);
    for (const where of scope?.startsWith('/')
      ? [EVERYWHERE, this.#policy.routes.tenantOf(scope)]
      : [EVERYWHERE]) {
      const key = countKey(subject, where);
      this.#counts.set(key, (this.#counts.get(key) ?? 0) + more);
    }
  }

  #add([subject, role, spelling, end, reason, hasEnded]: Row): void {
    const spellings = [...new Set([...(this.get(subject, role)?.spellings ?? []), spelling])];
    const expiresAt = end === null ? null : new Date(Math.min(end, LATEST_DATE));
    this.#of(subject).set(role, { spellings, expiresAt, reason, hasEnded: hasEnded === true });
  }

  #of(subject: string): Map<string, Stored> {
    const grants = this.#grants.get(subject) ?? new Map();
    this.#grants.set(subject, grants);
    return grants;
  }

  /** One statement for each depth of scope. Only a `clear` that comes alone can be done in parts. */
  async #readScopes(query: Query, changes: readonly Change[]): Promise<void> {
    const asked = changes.flatMap((change) =>
      change.action === 'clear' || change.action === 'create'
        ? { scope: change.scope, most: change.action === 'clear' ? MAX_CLEARED_ROWS : 100 }
        : [],
    );
    let room = MAX_CLEARED_ROWS + 1;
    for (const depth of new Set(asked.map(({ scope }) => depthOf(scope)))) {
      const some = asked.filter(({ scope }) => depthOf(scope) === depth);
      const column = scopeColumn(some[0]?.scope ?? '');
      const found = await query<{ scope: string; most: number; rows: Row[] }>(
        `SELECT scope, most, json_agg(json_build_array(subject, role, spelling, floor(extract(epoch FROM expires_at) * 1000),
           reason, expires_at <= clock_timestamp()) ORDER BY id) AS rows
         FROM (SELECT * FROM (SELECT DISTINCT * FROM json_to_recordset($1) one (scope text, most integer)) asked, LATERAL (
           SELECT * FROM rolegate_grant_rows WHERE ${column} = ANY (ARRAY[scope]) ORDER BY ${column}, subject, role LIMIT most + 1) g
           LIMIT $2) g
         LEFT JOIN LATERAL (SELECT expires_at, reason FROM rolegate_terms t WHERE t.subject = g.subject AND t.role = g.role LIMIT 1) t ON true
         GROUP BY scope, most`,
        [JSON.stringify(some), room],
      );
      for (const { scope, most, rows } of found) {
        for (const row of rows) this.#add(row);
        if (rows.length > most) this.#partial.add(scope);
        room -= rows.length;
      }
      if (room === 0 && changes.length > 1) throw batchTooLarge();
    }
  }

  async #countGroups(query: Query, changes: readonly Change[]): Promise<void> {
    const scopes = changes.flatMap((change) =>
      change.action === 'grant' && kindOf(change.subject) === 'group'
        ? (splitRole(change.role).scope ?? [])
        : [],
    );
    if (scopes.length === 0) return;
    const rows = await query<{ tenant: string; count: number }>(
      // In one pass for each depth of tenant. That of `/` is none.
      `SELECT '/' || array_to_string((string_to_array(role, '/'))[2:depth + 1], '/') AS tenant, count(*)::integer
       FROM rolegate_grant_rows, unnest($1::integer[]) depth
       WHERE subject LIKE '${ALL_GROUPS}' AND (depth = 0 OR split_part(role, '/', depth + 1) <> '') GROUP BY 1`,
      [[...new Set([0, ...scopes.map((scope) => depthOf(this.#policy.routes.tenantOf(scope)))])]],
    );
    for (const { tenant, count } of rows) this.#counts.set(countKey(ALL_GROUPS, tenant), count);
  }

  /** Only for a subject with so many grants that it matters, and so as a rule not at all. */
  async #countTenants(query: Query, changes: readonly Change[]): Promise<void> {
    const asked = new Map<string, { subject: string; tenant: string }>();
    for (const change of changes.flatMap(granteeChanges)) {
      const { subject } = change;
      const scope = change.action === 'grant' ? splitRole(change.role).scope : undefined;
      if (
        !scope?.startsWith('/') ||
        kindOf(subject) === 'group' ||
        this.count(subject) + changes.length <= QUOTAS.perTenant
      )
        continue;
      const tenant = this.#policy.routes.tenantOf(scope);
      asked.set(countKey(subject, tenant), { subject, tenant });
    }
    if (asked.size === 0) return;
    const rows = await query<{ subject: string; tenant: string; count: number }>(
      `SELECT subject, tenant, (SELECT count(*)::integer FROM rolegate_rows_at(subject, ARRAY[tenant], '{}'::text[], false, NULL::integer)) AS count
       FROM json_to_recordset($1) asked (subject text, tenant text)`,
      [JSON.stringify([...asked.values()])],
    );
    for (const { subject, tenant, count } of rows) this.#counts.set(countKey(subject, tenant), count);
  }
}

/** Every row that `plan.ts` may look at. */
function wantedBy(
  changes: readonly Change[],
  policy: Policy,
  behind: ReadonlyMap<string, readonly string[]>,
): Wanted[] {
  const wanted = new Map<string, Wanted>();
  const of = (subject: string): Wanted => {
    const one = wanted.get(subject) ?? { subject, roles: [], scopes: [], isCounted: false };
    wanted.set(subject, one);
    return one;
  };
  for (const change of changes.flatMap(granteeChanges)) {
    const one = of(change.subject);
    if (change.action === 'revoke-all') one.scopes.push(change.scope);
    else if (change.action === 'grant') {
      const { role, scope } = splitRole(change.role);
      // Any other is refused, and may hold what Postgres cannot.
      if (policy.roles.includes(role)) one.roles.push(change.role);
      one.isCounted ||= scope !== undefined && kindOf(one.subject) !== 'group';
    } else if (change.action === 'revoke') {
      const normal = normalizeRole(change.role);
      const { role, scope = EVERYWHERE } = splitRole(normal);
      one.roles.push(normal, change.role);
      // It may be a slip for one that they hold.
      if (!policy.roles.includes(role)) one.scopes.push(scope);
    } else for (const subject of behind.get(change.subject) ?? []) of(subject).scopes.push(EVERYWHERE);
  }
  return [...wanted.values()].map((one) => ({
    ...one,
    roles: [...new Set(one.roles)],
    scopes: widest(one.scopes),
  }));
}

/** All groups share the room of one grantee, since one caller may be in them all. */
function countKey(subject: string, scope: string): string {
  return `${kindOf(subject) === 'group' ? ALL_GROUPS : subject} ${scope}`;
}
