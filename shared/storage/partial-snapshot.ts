// Reads a snapshot for a role change, which holds the lock that all other changes wait for. To keep that wait short, it
// reads only part of a very large grant set: the global grants, and those that can affect the change.
import { BLOCK } from '../access/block.ts';
import { type GrantRow, type GrantSet, isLarge } from '../access/grant-set.ts';
import type { Principal } from '../access/principal.ts';
import { prefixesOf } from '../access/route-table.ts';
import { EVERYWHERE } from '../access/scope.ts';
import type { Query } from './driver.ts';
import type { Snapshot, SnapshotReader } from './snapshot.ts';

/** Says which grants some changes can depend on. */
export interface Relevance {
  /** The callers as the instance has cached them. They tell whose grant sets are large. */
  readonly callers: readonly Principal[];
  /** Grants at and above these paths are read. */
  readonly paths: readonly string[];
  /** Grants at, above and below these scopes are read. */
  readonly subtrees: readonly string[];
}

/** The caller must hold the lock, so that the statements of this function all see the same grants. */
export async function readPartialSnapshot(
  query: Query,
  read: SnapshotReader,
  subjects: readonly string[],
  relevance: Relevance,
): Promise<Snapshot> {
  const cached = relevance.callers.flatMap(({ grantSets }) => grantSets).filter(isLarge);
  const large = subjects.map((subject) => cached.find((grantSet) => grantSet.subject === subject));
  if (!large.some(Boolean) || relevance.subtrees.includes(EVERYWHERE)) return read({ subjects });

  // Postgres leaves out the grants of a subject that is said to be cached at the current revision.
  const known = await read({ subjects: [] });
  const snapshot = await read({ known, withRules: true, subjects, cached: large.map(Boolean) });
  const grants: Snapshot['grants'][number][] = [];
  for (const [index, rows] of snapshot.grants.entries())
    grants.push(rows ?? (await readRelevantGrants(query, large[index] as GrantSet, relevance)));
  return { ...snapshot, grants };
}

async function readRelevantGrants(
  query: Query,
  { subject, global }: GrantSet,
  { callers, paths, subtrees }: Relevance,
): Promise<GrantRow[]> {
  // No index tells global grants from scoped ones, so the global ones are looked up by name.
  const globalRoles = [
    BLOCK,
    ...global.map(([role]) => role),
    ...callers.flatMap(({ policy }) => policy.roles),
  ];
  const [{ grants }] = (await query(
    `SELECT coalesce(json_agg(json_build_array(role, floor(extract(epoch FROM expires_at) * 1000))), '[]') AS grants FROM (
       SELECT found.* FROM unnest($2::text[]) asked (name),
         LATERAL (SELECT role, expires_at FROM rolegate_grants WHERE subject = $1 AND role = name OFFSET 0) found
       UNION
       SELECT role, expires_at FROM rolegate_rows_at($1, $3::text[], $4::text[], true, NULL)) relevant`,
    [subject, [...new Set(globalRoles)], subtrees, [...new Set([...paths, ...subtrees].flatMap(prefixesOf))]],
  )) as [{ grants: GrantRow[] }];
  return grants;
}
