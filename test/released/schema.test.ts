import { describe, expect, test } from 'vitest';
import { describeDefinitions } from '../../scripts/database/definitions.ts';
import { LATEST_VERSION, migrate } from '../../scripts/database/migrate.ts';
import { createDatabase } from '../support/database.ts';
import { buildRelease, hasRelease, RELEASES } from '../support/released.ts';

/** The definitions, and what the numbered migrations make: columns, constraints, indexes and statistics. */
async function schemaOf({ sql }) {
  const made = await sql(
    `SELECT concat_ws(' ', table_name, column_name, data_type, is_nullable, collation_name, column_default) AS line
     FROM information_schema.columns WHERE table_schema = 'public'
     UNION ALL SELECT conname || pg_get_constraintdef(oid) FROM pg_constraint WHERE connamespace = 'public'::regnamespace
     UNION ALL SELECT indexdef FROM pg_indexes WHERE schemaname = 'public'
     UNION ALL SELECT pg_get_statisticsobjdef(oid) FROM pg_statistic_ext`,
  );
  return [...(await describeDefinitions(sql, 'public')), ...made.map(({ line }) => line).sort()];
}

describe.runIf(hasRelease).each(RELEASES)('the release $commit', ({ commit, schemaVersion }) => {
  test('its schema upgrades to just what a fresh one is, and its command then leaves that alone', async () => {
    const [release, fresh, upgraded] = [
      await buildRelease(commit),
      await createDatabase(),
      await createDatabase({ migrated: false }),
    ];
    const expected = await schemaOf(fresh);
    await release.rolegate(['migrate'], upgraded.url);
    // A change to any definition needs a new number, which keeps the release's command off the schema.
    if (schemaVersion === LATEST_VERSION) return expect(await schemaOf(upgraded)).toEqual(expected);
    expect(await schemaOf(upgraded)).not.toEqual(expected);
    await migrate(upgraded.url);
    expect(await schemaOf(upgraded)).toEqual(expected);

    // Damage, which a release that took the schema for its own would mend with its own definitions.
    await upgraded.sql('DROP TRIGGER rolegate_log_delete ON casbin');
    const damaged = await schemaOf(upgraded);
    await expect(release.rolegate(['migrate'], upgraded.url)).rejects.toThrow('Upgrade Rolegate');
    expect(await schemaOf(upgraded)).toEqual(damaged);
  });
});
