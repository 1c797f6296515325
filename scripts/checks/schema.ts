// Whether the schema is as `migrate` leaves it. Every statement here only reads.

import type { Query } from '../../shared/storage/driver.ts';
import { quoteSchema } from '../../shared/storage/schema.ts';
import { missingBlockSpellings } from '../database/block-spellings.ts';
import { hasDefinitions } from '../database/definitions.ts';
import { LATEST_VERSION } from '../database/migrate.ts';
import { neededRepairs } from '../database/repairs.ts';
import { OWN_NAMES } from '../database/rights.ts';
import { type Check, fine, problem } from './check.ts';

const MIGRATE = 'Run: rolegate migrate';

export async function checkVersion(query: Query): Promise<Check[]> {
  const [{ version }] = (await query('SELECT max(version)::integer AS version FROM rolegate_migrations')) as [
    { version: number | null },
  ];
  if (version === LATEST_VERSION) return [fine('schema', `Version ${LATEST_VERSION}.`)];
  return [
    problem(
      'schema',
      `It is at version ${version}, and this release has ${LATEST_VERSION}.`,
      (version ?? 0) < LATEST_VERSION ? MIGRATE : 'Upgrade Rolegate in this project.',
    ),
  ];
}

export async function checkDefinitions(query: Query): Promise<Check[]> {
  const schema = await schemaOf(query);
  const off = await query<{ remedy: string }>(
    `SELECT format('ALTER TABLE %s ENABLE TRIGGER %I;', tgrelid::regclass, tgname) AS remedy
     FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid
     WHERE relnamespace = $1::regnamespace AND relname ~ $2 AND tgname ~ $2 AND tgenabled NOT IN ('O', 'A')`,
    [schema, OWN_NAMES],
  );
  if (off.length > 0) {
    const remedy = off.map((one) => one.remedy).join('\n');
    return [problem('triggers', `${off.length} are off, so changes are not logged.`, remedy)];
  }
  return [
    (await hasDefinitions(query, schema))
      ? fine('triggers', 'All are on.')
      : problem(
          'triggers',
          "Rolegate's triggers, functions, views or privileges differ from this release's.",
          MIGRATE,
        ),
  ];
}

/** Rolegate's own rows, as a restore can leave them. */
export async function checkState(query: Query): Promise<Check[]> {
  const found = (await neededRepairs(query)).map(({ fault }) => problem('state', `${fault}.`, MIGRATE));
  for (const { subject } of (await missingBlockSpellings(query)).slice(0, 10))
    found.push(
      problem('state', `${subject} is blocked only under the other spelling of its domain.`, MIGRATE),
    );
  const lost = 'SELECT FROM rolegate_integrity WHERE has_terms AND NOT EXISTS (SELECT FROM rolegate_terms)';
  if ((await query(lost)).length > 0) {
    found.push(
      problem(
        'state',
        'rolegate_terms has lost its rows, so functions cannot tell which grants have ended, and answer 503.',
        `Restore that table. If it is lost for good, this makes every grant a lasting one:\nTRUNCATE ${await schemaOf(query)}.rolegate_terms;`,
      ),
    );
  }
  return found.length > 0 ? found : [fine('state', 'It agrees with the log.')];
}

export async function schemaOf(query: Query): Promise<string> {
  const [{ name }] = (await query(
    "SELECT nspname AS name FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = 'casbin'::regclass",
  )) as [{ name: string }];
  return quoteSchema(name);
}
