import { basename } from 'node:path';
import { BaseSequencer } from 'vitest/node';

/** The files that take longest, or wait most. One of them that began last would leave the cores idle. */
const FIRST = [
  'surroundings',
  'dev',
  'console-admins',
  'push',
  'faults',
  'guarantee',
  'deployed',
  'tokens',
  'outage',
];

export class LongFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => FIRST.indexOf(basename(moduleId, '.test.ts')) + 1 || FIRST.length + 1;
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}
