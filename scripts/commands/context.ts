import { userInfo } from 'node:os';
import type { RouteSummary } from '../../shared/access/route-table.ts';
import type { PolicyFile } from '../../shared/access/rules.ts';
import { type Actor, OPERATOR } from '../../shared/admin/changes/actor.ts';
import { databaseUrl } from '../../shared/env.ts';
import { Database } from '../../shared/storage/database.ts';
import { Client } from '../../shared/storage/driver.ts';
import { runningStack } from '../dev/state.ts';
import { requirePolicy } from '../policy/read-policy.ts';
import { findProject, PACKAGE_ROOT } from '../project.ts';
import { notice } from './output.ts';

/** DATABASE_URL, else the running local stack's, else undefined for the PG* variables where they are set. */
async function findDatabase(): Promise<{ url: string | undefined; source: string }> {
  const hasVariables = process.env.PGHOST || process.env.PGDATABASE;
  const given = databaseUrl(process.env);
  if (given !== undefined) return { url: given, source: 'DATABASE_URL' };
  const stack = await runningStack(findProject() ?? PACKAGE_ROOT);
  if (stack)
    return {
      url: stack.databaseUrl,
      source: `the running local stack${hasVariables ? ', and not the PG* variables' : ''}`,
    };
  if (hasVariables) return { url: undefined, source: 'the PG* variables' };
  throw new Error('There is no database to use. Set DATABASE_URL, or run "npm start" in another terminal.');
}

/** Says which database a command is about to change, and returns its URL. */
export async function announceDatabase(): Promise<string | undefined> {
  const { url, source } = await findDatabase();
  const { user, host, port, database } = new Client({ connectionString: url });
  notice(`Database: ${database} on ${host}:${port}, as ${user}, from ${source}.`);
  return url;
}

export async function withDatabase<T>(work: (database: Database) => Promise<T>): Promise<T> {
  return onDatabase((await findDatabase()).url, work);
}

export async function changeDatabase<T>(
  work: (database: Database) => Promise<T>,
  connections = 1,
): Promise<T> {
  return onDatabase(await announceDatabase(), work, connections);
}

async function onDatabase<T>(
  url: string | undefined,
  work: (database: Database) => Promise<T>,
  connections = 1,
): Promise<T> {
  const database = new Database(url, connections);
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
  return (await import('../bundler/describe.ts')).requireRoutes(findProject() ?? PACKAGE_ROOT);
}

/** The log also records the database user, which is the part that Postgres has checked. */
export function commandActor(): Actor {
  try {
    return { name: `cli:${userInfo().username}`, onWait: notice, authority: OPERATOR };
  } catch {
    // A container may run under a user ID that has no name.
    return { name: 'cli', onWait: notice, authority: OPERATOR };
  }
}
