import { CHANGE_LIMITS, setActor } from '../../shared/admin/change.ts';
import { Database } from '../../shared/storage/database.ts';
import { notice } from '../commands/output.ts';
import { migrate } from '../database/migrate.ts';
import { type DatabaseRole, userOf } from '../database/users.ts';
import { startPostgres } from './postgres.ts';
import { statePath } from './state.ts';

const SAMPLE_ROLES = ['admin', 'editor', 'viewer'];

export interface LocalDatabase {
  /** With all rights. */
  readonly url: string;
  readonly isEmbedded: boolean;
  readonly urlFor: (role: DatabaseRole) => string;
  readonly stop: () => Promise<void>;
}

/** The given database, or else the embedded one with the same limited users as a deployed set. Migrated. */
export async function openLocalDatabase(
  root: string,
  given: string | undefined,
  password: string,
): Promise<LocalDatabase> {
  if (given !== undefined) {
    await migrate(given, undefined, notice);
    return { url: given, isEmbedded: false, urlFor: () => given, stop: async () => {} };
  }
  const { url, stop } = await startPostgres(statePath(root, 'postgres'), password);
  try {
    await migrate(url, { reader: password, admin: password, relay: password });
    await seed(url);
  } catch (error) {
    await stop();
    throw error;
  }
  return { url, isEmbedded: true, urlFor: (role) => url.replace('//postgres:', `//${userOf(role)}:`), stop };
}

/** Gives a database that has never been changed its sample accounts. */
async function seed(url: string): Promise<void> {
  const database = new Database(url, 1);
  await database
    .transaction(CHANGE_LIMITS, async (query) => {
      await setActor(query, 'rolegate:dev');
      await query(
        `INSERT INTO casbin (ptype, rule)
         SELECT 'g', jsonb_build_array(role || '@example.com', role) FROM unnest($1::text[]) role
         WHERE (SELECT revision FROM rolegate_state) = 0`,
        [SAMPLE_ROLES],
      );
    })
    .finally(() => database.close());
}
