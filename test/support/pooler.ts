import { spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { freePort } from '../../scripts/dev/ports.ts';
import { scratchFolder } from './cleanup.ts';
import { PASSWORD } from './database.ts';
import { supervise } from './functions.ts';

/** PgBouncer in transaction mode, with so few server connections that clients must share them. Returns its port. */
export async function startPooler(pgbouncer, databasePort, { reset = true } = {}) {
  const folder = scratchFolder();
  const port = await freePort();
  writeFileSync(
    join(folder, 'users'),
    ['rolegate_reader', 'rolegate_admin', 'rolegate_session', 'owner']
      .map((user) => `"${user}" "${PASSWORD}"\n`)
      .join(''),
  );
  writeFileSync(
    join(folder, 'pgbouncer.ini'),
    `[databases]\n* = host=127.0.0.1 port=${databasePort}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${port}\n` +
      `unix_socket_dir =\nauth_type = scram-sha-256\nauth_file = ${folder}/users\npool_mode = transaction\n` +
      `default_pool_size = 2\nserver_reset_query_always = ${Number(reset)}\n`,
  );
  const user = process.getuid() === 0 ? ['-u', 'nobody'] : [];
  const pooler = supervise(spawn(pgbouncer, [...user, join(folder, 'pgbouncer.ini')]));
  await expect.poll(() => pooler.output).toContain('process up');
  return port;
}
