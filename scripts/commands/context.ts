import { userInfo } from 'node:os';
import type { RouteSummary } from '../../shared/access/route-table.ts';
import type { PolicyFile } from '../../shared/access/rules.ts';
import type { Actor } from '../../shared/admin/change.ts';
import { databaseUrl } from '../../shared/env.ts';
import { Database } from '../../shared/storage/database.ts';
import { runningStack } from '../dev/state.ts';
import { requirePolicy } from '../policy/read-policy.ts';
import { findProject, PACKAGE_ROOT } from '../project.ts';
import { notice } from './output.ts';

/** DATABASE_URL, else the running local stack's, else undefined for the PG* variables where they are set. */
export async function findDatabaseUrl(): Promise<string | undefined> {
  const url = databaseUrl(process.env) ?? (await runningStack(findProject() ?? PACKAGE_ROOT))?.databaseUrl;
  if (url === undefined && !process.env.PGHOST && !process.env.PGDATABASE) {
    throw new Error('There is no database to use. Set DATABASE_URL, or run "npm start" in another terminal.');
  }
  return url;
}

export async function withDatabase<T>(work: (database: Database) => Promise<T>): Promise<T> {
  const database = new Database(await findDatabaseUrl(), 1);
  try {
    return await work(database);
  } finally {
    await database.close();
  }
}

export function currentPolicy(): Promise<PolicyFile> {
  const root = findProject();
  if (!root) notice("There is no project here, so the roles are those of Rolegate's sample policy.");
  return requirePolicy(root ?? PACKAGE_ROOT);
}

/** Finding them compiles the project, so only a command that meets a scope or an `own` rule asks. A revoke never does. */
export async function currentRoutes(): Promise<RouteSummary[]> {
  return (await import('../build/describe.ts')).requireRoutes(findProject() ?? PACKAGE_ROOT);
}

/** The log also records the database user, which is the part that Postgres has checked. */
export function commandActor(): Actor {
  try {
    return { name: `cli:${userInfo().username}`, onWait: notice };
  } catch {
    // A container may run under a user ID that has no name.
    return { name: 'cli', onWait: notice };
  }
}
