import { basename } from 'node:path';
import { BaseSequencer } from 'vitest/node';

/**
 * The files that take longest, since one that began last would leave a core idle. Those that mostly wait
 * alternate with those that mostly work.
 */
const FIRST = [
  'surroundings',
  'console-admins',
  'dev',
  'deployed',
  'console',
  'push',
  'lists',
  'deploy',
  'faults',
  'oracle',
  'guarantee',
  'tenant-oracle',
  'tokens',
  'scopes',
  'outage',
  'application',
  'reload',
  'commands',
  'round-trip',
];

export class LongFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => FIRST.indexOf(basename(moduleId, '.test.ts')) + 1 || FIRST.length + 1;
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}
