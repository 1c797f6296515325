import { databaseUrl, type Env, text } from '../../shared/env.ts';
import { notice } from '../commands/output.ts';
import { migrate } from '../database/migrate.ts';
import { type DatabaseRole, userOf } from '../database/users.ts';
import { startPostgres } from './postgres.ts';
import { createAppDatabase, seedGrants } from './seed.ts';
import { statePath } from './state.ts';

export interface LocalDatabase {
  /** With all rights. */
  readonly url: string;
  readonly isEmbedded: boolean;
  readonly urlFor: (role: DatabaseRole) => string;
  /** The application's own. */
  readonly appUrl: string;
  readonly stop: () => Promise<void>;
}

/**
 * Rolegate's database, migrated, and the application's. Each is the one that `env` names, or else on the
 * embedded Postgres, with the same limited users as a deployed set.
 */
export async function openLocalDatabase(root: string, env: Env, password: string): Promise<LocalDatabase> {
  const [given, givenApp] = [databaseUrl(env), text(env, 'APP_DATABASE_URL')];
  if (given !== undefined) await migrate(given, undefined, notice);
  const theirs = given && { url: given, isEmbedded: false, urlFor: () => given };
  if (theirs && givenApp) return { ...theirs, appUrl: givenApp, stop: async () => {} };

  const { url, stop } = await startPostgres(statePath(root, 'postgres'), password);
  try {
    if (!theirs) {
      await migrate(url, { reader: password, admin: password, relay: password });
      await seedGrants(root, url);
    }
    const urlFor = (role: DatabaseRole): string => url.replace('//postgres:', `//${userOf(role)}:`);
    return {
      ...(theirs || { url, isEmbedded: true, urlFor }),
      appUrl: givenApp ?? (await createAppDatabase(root, url)),
      stop,
    };
  } catch (error) {
    await stop();
    throw error;
  }
}
