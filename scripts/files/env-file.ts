import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { parseEnv } from 'node:util';
import type { Env } from '../../shared/env.ts';
import { readWholeText } from './text.ts';

/** Rolegate's own database. In a .env these often name the application's, which must not be migrated for that. */
export const DATABASE_SETTING = /^(DATABASE_URL|PG[A-Z]+)$/;

/** The environment on top of the project's `.env`. `onIgnored` hears of the names that are passed over. */
export async function withEnvFile(
  root: string,
  env: Env,
  onIgnored?: (names: string[]) => void,
): Promise<Env> {
  const path = join(root, '.env');
  const pairs = Object.entries(existsSync(path) ? parseEnv(await readWholeText(path)) : {});
  const ignored = pairs.map(([name]) => name).filter((name) => DATABASE_SETTING.test(name));
  if (ignored.length > 0) onIgnored?.(ignored);
  const given = Object.entries(env).filter(([, value]) => value !== undefined);
  return Object.fromEntries([...pairs.filter(([name]) => !ignored.includes(name)), ...given]);
}
