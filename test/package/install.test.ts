import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchFolder } from '../support/cleanup.ts';
import { succeed } from './npm.ts';
import { clone, examplesIn, expectMainJob, SLOW } from './user.ts';

const NOBODY = 65_534;

test(
  "npm start alone runs a fresh clone and the README's example, also in a folder that only its owner can enter",
  SLOW,
  async () => {
    const parent = join(scratchFolder(), 'home');
    mkdirSync(parent, { mode: 0o700 });
    const folder = await clone(parent);
    await expectMainJob(folder, {}, async (status) => {
      for (const [, file, text] of examplesIn('README'))
        writeFileSync(join(folder, file), text, { flag: 'a' });
      const invoices = (client) => status('ana', 'GET', `/clients/${client}/invoices`);
      await expect.poll(() => invoices('acme')).toBe(403);
      await succeed(
        /^npx rolegate grant .*/m.exec(readFileSync(join(folder, 'README.md'), 'utf8'))[0],
        folder,
      );
      await expect.poll(() => invoices('acme')).toBe(200);
      expect(await invoices('beta')).toBe(403);

      // An edit to Rolegate's own code reaches the functions that are running.
      const verdict = join(folder, 'shared/access/verdict.ts');
      writeFileSync(verdict, readFileSync(verdict, 'utf8').replace("403, 'forbidden'", "418, 'forbidden'"));
      await expect.poll(() => status('new', 'GET', '/ping')).toBe(418);
    });
  },
);

test.runIf(process.getuid() === 0)('and as an ordinary user', SLOW, async () => {
  const home = scratchFolder();
  const folder = await clone(home);
  await succeed(`chown -R ${NOBODY}:${NOBODY} ${home}`, home);
  await expectMainJob(folder, {
    uid: NOBODY,
    gid: NOBODY,
    env: { HOME: home, npm_config_cache: join(home, '.npm'), npm_config_userconfig: join(home, '.npmrc') },
  });
});
