// A block of an address at an international domain must be stored under each spelling of that domain. The API and the
// command write them all. This completes the blocks that came from a file, from SQL or from an earlier release.
import { BLOCK } from '../../shared/access/block.ts';
import { endOf } from '../../shared/admin/changes/request.ts';
import { REPLACE_TERMS } from '../../shared/admin/changes/write.ts';
import { INTERNATIONAL_DOMAIN, otherSpellingsOf } from '../../shared/identity/domain-spellings.ts';
import type { Query } from '../../shared/storage/driver.ts';

interface Block {
  readonly subject: string;
  readonly expiresAt: Date | null;
  readonly reason: string | null;
  readonly grantedBy: string | null;
}

/** Returns a block for each spelling that has none, or whose block ends before that of another spelling. */
export async function missingBlockSpellings(query: Query): Promise<Block[]> {
  const stored = await query<Block>(
    `SELECT subject, expires_at AS "expiresAt", reason, granted_by AS "grantedBy" FROM rolegate_grants
     WHERE role = '${BLOCK}' AND subject ~ '${INTERNATIONAL_DOMAIN}'`,
  );
  const longest = new Map(stored.map((block) => [block.subject, block]));
  const missing = new Map<string, Block>();
  for (const block of stored)
    for (const subject of otherSpellingsOf(block.subject)) {
      const other = longest.get(subject);
      if (other && endOf(other) >= endOf(block)) continue;
      longest.set(subject, { ...block, subject });
      missing.set(subject, { ...block, subject });
    }
  return [...missing.values()];
}

/** Call this while other writers are kept out. */
export async function completeBlockSpellings(query: Query): Promise<void> {
  for (const { subject, expiresAt, reason, grantedBy } of await missingBlockSpellings(query)) {
    await query(
      `INSERT INTO rolegate_terms (subject, role, expires_at, reason, granted_by)
       VALUES ($1, '${BLOCK}', $2, $3, coalesce($4, session_user)) ${REPLACE_TERMS}`,
      [subject, expiresAt, reason, grantedBy],
    );
    await query(
      `INSERT INTO casbin (ptype, rule) SELECT 'g', jsonb_build_array($1::text, '${BLOCK}')
       WHERE NOT EXISTS (SELECT FROM rolegate_grant_rows WHERE subject = $1 AND role = '${BLOCK}')`,
      [subject],
    );
  }
}
