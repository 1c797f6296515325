// Counts how much of their quota (quota.ts) the grantees of some changes have used. The counts are read once under the
// lock, and then kept up to date while the changes are planned.

import type { RouteTable } from '../../access/route-table.ts';
import { depthOf, EVERYWHERE, splitRole } from '../../access/scope.ts';
import { kindOf } from '../../identity/subject.ts';
import type { Query } from '../../storage/driver.ts';
import { callerOf } from './actor.ts';
import { EVERY_GROUP } from './group-lookups.ts';
import type { Call } from './queue.ts';
import { QUOTAS, type Usage } from './quota.ts';
import { granteeChanges } from './request.ts';
import { GRANTER } from './stored-rows.ts';

interface ScopedGrant {
  readonly subject: string;
  /** The widest scope that the grant lies in. */
  readonly tenant: string;
  /** The address of the caller who gives it. It is empty for the operator. */
  readonly account: string;
}

export class QuotaUsage {
  readonly #routes: RouteTable;
  /** Numbers of rows, by `keyOf`. */
  readonly #counts = new Map<string, number>();

  /** `totals` has the number of rows of each person and domain that is to get a scoped grant. */
  static async read(
    query: Query,
    routes: RouteTable,
    calls: readonly Pick<Call, 'actor' | 'changes'>[],
    totals: readonly (readonly [subject: string, rows: number])[],
  ): Promise<QuotaUsage> {
    const usage = new QuotaUsage(routes);
    for (const [subject, rows] of totals) usage.#add(keyOf(subject, EVERYWHERE), rows);
    const grants = calls.flatMap(({ actor, changes }) =>
      changes.flatMap(granteeChanges).flatMap((change): ScopedGrant[] => {
        const scope = change.action === 'grant' ? splitRole(change.role).scope : undefined;
        const account = callerOf(actor.authority)?.person.address ?? '';
        return scope?.startsWith('/')
          ? [{ subject: change.subject, tenant: routes.tenantOf(scope), account }]
          : [];
      }),
    );
    await usage.#countGroups(
      query,
      grants.filter(({ subject }) => kindOf(subject) === 'group'),
    );
    // The narrower quotas cannot be reached before the total is this high, so nearly every grantee is spared these counts.
    const lowestQuotaOf = (subject: string): number =>
      kindOf(subject) === 'group' ? QUOTAS.perOutsider : Math.min(QUOTAS.perTenant, QUOTAS.perAccount);
    const nearQuota = grants.filter(
      ({ subject }) => usage.#count(subject, EVERYWHERE) + grants.length > lowestQuotaOf(subject),
    );
    await usage.#countTenants(
      query,
      nearQuota.filter(({ subject }) => kindOf(subject) !== 'group'),
    );
    await usage.#countAccounts(query, nearQuota);
    return usage;
  }

  private constructor(routes: RouteTable) {
    this.#routes = routes;
  }

  /** Returns the usage that counts for a new grant at this scope. */
  at(subject: string, scope: string, account: string): Usage {
    return {
      total: this.#count(subject, EVERYWHERE),
      inTenant: this.#count(subject, this.#routes.tenantOf(scope)),
      fromAccount: this.#count(subject, account),
    };
  }

  /** Records that a planned change adds rows or, with a negative number, removes them. */
  record(subject: string, granted: string, rows: number): void {
    const { scope } = splitRole(granted);
    this.#add(keyOf(subject, EVERYWHERE), rows);
    if (scope?.startsWith('/')) this.#add(keyOf(subject, this.#routes.tenantOf(scope)), rows);
  }

  /** Records a new grant from this account. A revoke in the same batch is not subtracted, since its granter is not read. */
  recordFromAccount(subject: string, account: string): void {
    this.#add(keyOf(subject, account), 1);
  }

  #count(subject: string, within: string): number {
    return this.#counts.get(keyOf(subject, within)) ?? 0;
  }

  #add(key: string, rows: number): void {
    this.#counts.set(key, (this.#counts.get(key) ?? 0) + rows);
  }

  /** Counts all groups' grants in every tenant. Depth 0 stands for the root scope, and gives the total. */
  async #countGroups(query: Query, grants: readonly ScopedGrant[]): Promise<void> {
    if (grants.length === 0) return;
    const rows = await query<{ tenant: string; count: number }>(
      `SELECT '/' || array_to_string((string_to_array(role, '/'))[2:depth + 1], '/') AS tenant, count(*)::integer
       FROM rolegate_grant_rows, unnest($1::integer[]) depth
       WHERE subject LIKE '${EVERY_GROUP}' AND (depth = 0 OR split_part(role, '/', depth + 1) <> '') GROUP BY 1`,
      [[...new Set([0, ...grants.map(({ tenant }) => depthOf(tenant))])]],
    );
    for (const { tenant, count } of rows) this.#counts.set(keyOf(EVERY_GROUP, tenant), count);
  }

  async #countTenants(query: Query, grants: readonly ScopedGrant[]): Promise<void> {
    if (grants.length === 0) return;
    const rows = await query<{ subject: string; tenant: string; count: number }>(
      `SELECT subject, tenant, (SELECT count(*)::integer FROM rolegate_rows_at(subject, ARRAY[tenant], '{}'::text[], false, NULL::integer)) AS count
       FROM (SELECT DISTINCT * FROM json_to_recordset($1) given (subject text, tenant text)) asked`,
      [JSON.stringify(grants)],
    );
    for (const { subject, tenant, count } of rows) this.#counts.set(keyOf(subject, tenant), count);
  }

  async #countAccounts(query: Query, grants: readonly ScopedGrant[]): Promise<void> {
    if (grants.length === 0) return;
    const countWhere = (subject: string): string => `(SELECT count(*)::integer FROM (
      SELECT FROM rolegate_terms WHERE ${subject} AND ${GRANTER} = account AND NOT swept LIMIT ${QUOTAS.perAccount}) given)`;
    const rows = await query<{ holder: string; account: string; count: number }>(
      `SELECT holder, account, CASE holder WHEN '${EVERY_GROUP}' THEN ${countWhere(`subject LIKE '${EVERY_GROUP}'`)}
         ELSE ${countWhere('subject = holder')} END AS count
       FROM (SELECT DISTINCT * FROM json_to_recordset($1) given (holder text, account text)) asked`,
      [JSON.stringify(grants.map(({ subject, account }) => ({ holder: quotaHolderOf(subject), account })))],
    );
    for (const { holder, account, count } of rows) this.#counts.set(keyOf(holder, account), count);
  }
}

/** All groups share one quota, since one caller may be a member of them all. */
function quotaHolderOf(subject: string): string {
  return kindOf(subject) === 'group' ? EVERY_GROUP : subject;
}

/** `within` is a scope or a granter's address. */
function keyOf(subject: string, within: string): string {
  return `${quotaHolderOf(subject)} ${within}`;
}
