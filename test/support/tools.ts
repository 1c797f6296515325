import { createHash } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { findProgram } from '../../scripts/dev/emulator.ts';

/** Whether to run through PgBouncer and Google's emulator, and beside released bundles, where a test can do without. */
export const WITH_ALL_PARTS = Boolean(process.env.TEST_ALL_PARTS);

/** Passes on where a tool is, and says so where it is missing. */
export function needs(what, found) {
  if (!found)
    process.stderr.write(`\nSKIPPED: ${what} is not installed, so the tests that need it do not run.\n`);
  return found;
}

export function program(...names) {
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  return names.map((name) => findProgram(name, env)).find(Boolean);
}

/** Without anything that could point a test at a real database, project or emulator. */
export function cleanEnv(more = {}) {
  const foreign =
    /^(DATABASE_URL|PG|GOOGLE_|ROLEGATE_|PUBSUB_|CORS_|K_SERVICE|PORT$|NODE_ENV|VITEST|npm_(lifecycle|package|config_local_prefix))/;
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !foreign.test(name))),
    ...more,
  };
}

/** `random(n)` is a whole number below n, in an order that the seed fixes. */
export function seeded(seed) {
  let count = 0;
  return (below) => createHash('sha256').update(`${seed}/${count++}`).digest().readUInt32BE() % below;
}

/**
 * Runs steps that must be over before a moment which they are given, and returns their result once that
 * moment has passed. Where the machine is too slow for that, it tries again with twice the time.
 */
export async function beforeAndPast(steps) {
  for (let ms = 2000; ; ms *= 2) {
    const end = Math.ceil((Date.now() + ms) / 1000) * 1000;
    const result = await steps(new Date(end));
    if (Date.now() > end - 100) continue;
    await setTimeout(end - Date.now() + 5);
    return result;
  }
}
