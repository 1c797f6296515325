import { cpus, totalmem } from 'node:os';
import { runDeferred } from '../support/cleanup.ts';
import { batches, imports, million } from './bulk.ts';
import { groups } from './groups.ts';
import { heavy } from './heavy-callers.ts';
import { cold, memory, push, queries, starts, tenMillion } from './instance.ts';
import { keys } from './keys.ts';
import { rebuild } from './rebuild.ts';
import { createRig } from './rig.ts';
import { writes } from './role-changes.ts';
import { signups } from './self-service.ts';
import { sessions } from './sessions.ts';
import { domains, tenants } from './tenants.ts';
import { changes, rules, strangers, warm } from './throughput.ts';

const USUAL = {
  warm,
  changes,
  writes,
  signups,
  groups,
  strangers,
  rules,
  tenants,
  heavy,
  domains,
  queries,
  cold,
  starts,
  memory,
  sessions,
  keys,
  imports,
  batches,
  million,
  push,
  rebuild,
};
const CASES = { ...USUAL, '--ten-million': tenMillion };
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(USUAL);
if (chosen.some((name) => !CASES[name])) {
  console.error(`Usage: npm run bench -- [${Object.keys(CASES).join(' | ')}]…`);
  process.exit(1);
}

process.once('SIGINT', () => runDeferred().finally(() => process.exit(130)));
console.log(
  `${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB. Functions run on Node 24 unless it says otherwise, and the command on ${process.version}. Figures are medians (least to most).`,
);
try {
  const rig = await createRig();
  for (const name of chosen) {
    console.log();
    await CASES[name](rig);
  }
} finally {
  await runDeferred();
}
// A command's kept process would hold this one open.
process.exit();
