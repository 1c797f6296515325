// What the embedded Postgres starts with: the files in the project's `seed/`.

import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { OPERATOR } from '../../shared/admin/changes/actor.ts';
import { CHANGE_TIMEOUTS, setActor } from '../../shared/admin/changes/lock.ts';
import { messageOf } from '../../shared/errors.ts';
import { lowerAscii } from '../../shared/identity/address.ts';
import { printSubject } from '../../shared/identity/subject.ts';
import { openConnection } from '../../shared/storage/connection.ts';
import { Database } from '../../shared/storage/database.ts';
import { link } from '../database/groups.ts';
import { openText, readWholeText, wholeTextOf } from '../files/text.ts';
import type { FileOptions } from '../grants/flags.ts';
import { importGrants } from '../grants/import.ts';
import { requirePolicy } from '../policy/read-policy.ts';
import { readGroups } from './directory.ts';

const SAMPLE_ROLES = ['admin', 'editor', 'viewer'];
const ACTOR = 'rolegate:dev';
const TIMEOUT_MS = 600_000;

/** Gives a database that nobody has changed the grants in `seed/grants.csv`, or else three sample accounts. */
export async function seedGrants(root: string, url: string, routes: FileOptions['routes']): Promise<void> {
  const database = new Database(url, 1);
  const file = join(root, 'seed', 'grants.csv');
  try {
    if (
      (
        await database.query(
          "SELECT FROM rolegate_state WHERE last_change = (SELECT count(*) FROM rolegate_changes WHERE action = 'link' AND actor = $1)",
          [ACTOR],
        )
      ).length === 0
    )
      return;
    if (existsSync(file)) {
      const store = { database, policyFile: await requirePolicy(root) };
      const quiet = (): void => {};
      const actor = { name: ACTOR, onWait: quiet, authority: OPERATOR };
      // The groups that it names have to be linked first.
      const named = lowerAscii(await wholeTextOf(await openText(file)));
      const groups = [...((await readGroups(root))?.keys() ?? [])].filter((one) =>
        named.includes(printSubject('group', one)),
      );
      for (const address of groups) await link(database, actor, address);
      await importGrants({ ...store, actor, notice: quiet }, file, { routes }).catch(failIn('grants.csv'));
      return;
    }
    await database.transaction(CHANGE_TIMEOUTS, async (query) => {
      await setActor(query, ACTOR);
      await query(
        `INSERT INTO casbin (ptype, rule) SELECT 'g', jsonb_build_array(role || '@example.com', role) FROM unnest($1::text[]) role`,
        [SAMPLE_ROLES],
      );
    });
  } finally {
    await database.close();
  }
}

/** Makes the application's database and user, runs `seed/*.sql` while it has no table, and returns its URL. */
export async function createAppDatabase(root: string, superuserUrl: string): Promise<string> {
  const server = await openConnection(superuserUrl, TIMEOUT_MS);
  try {
    if ((await server.query("SELECT FROM pg_roles WHERE rolname = 'app'")).length === 0)
      await server.query('CREATE ROLE app LOGIN');
    if ((await server.query("SELECT FROM pg_database WHERE datname = 'app'")).length === 0)
      await server.query('CREATE DATABASE app OWNER app');
  } finally {
    server.close();
  }
  const url = `postgres://app@${new URL(superuserUrl).host}/app`;
  const folder = join(root, 'seed');
  const scripts = existsSync(folder)
    ? readdirSync(folder)
        .filter((name) => name.endsWith('.sql'))
        .sort()
    : [];
  const { client, query, close } = await openConnection(url, TIMEOUT_MS);
  try {
    if ((await query('SELECT FROM pg_stat_user_tables LIMIT 1')).length > 0) return url;
    await query('BEGIN');
    for (const name of scripts)
      await client.query(await readWholeText(join(folder, name))).catch(failIn(name));
    await query('COMMIT');
    return url;
  } finally {
    close();
  }
}

function failIn(name: string): (cause: unknown) => never {
  return (cause) => {
    throw new Error(`seed/${name}: ${messageOf(cause)}`, { cause });
  };
}
