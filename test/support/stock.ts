import { join } from 'node:path';
import { FileAdapter, newEnforcer } from 'casbin';
import { PostgresAdapter } from 'casbin-pg-adapter/lib/adapter.js';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { defer } from './cleanup.ts';

export const MODEL = join(PACKAGE_ROOT, 'policy/model.conf');

/** The stock adapter. Only one that migrates can be open on a database, since it keeps the lock for that. */
export async function stockAdapter(connectionString, migrate = false) {
  const adapter = await PostgresAdapter.newAdapter({ connectionString, migrate });
  // Its pool has no listener of its own, and `close` returns before its connections have ended.
  // One that Postgres ends meanwhile, as when the database is dropped, would be an uncaught error.
  adapter.repo.db.on('error', () => {});
  adapter.enabledFiltered(false);
  defer(() => adapter.close());
  return adapter;
}

/** A stock enforcer, loaded with the table and the permissions file. */
export async function oracle(adapter) {
  const enforcer = await newEnforcer(MODEL, adapter);
  await new FileAdapter(join(PACKAGE_ROOT, 'policy/permissions.csv')).loadPolicy(enforcer.getModel());
  await enforcer.buildRoleLinks();
  return enforcer;
}
