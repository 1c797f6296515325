// API keys and invitation links in the console, as a tenant's owner and as a global admin.
import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { executablePath, expectAccessible, signInAt, startBrowser } from '../support/browser.ts';
import { scratchFolder } from '../support/cleanup.ts';
import { startDev } from '../support/cli.ts';
import { createDatabase } from '../support/database.ts';
import { request } from '../support/functions.ts';
import { buildWithKeys } from '../support/keys-and-links.ts';

const MARKUP = '<img src=x onerror=alert(1)> for the nightly build of the documentation';

describe.runIf(executablePath)('in Chromium', () => {
  let browser;
  let database;
  let stack;
  beforeAll(async () => {
    const project = await buildWithKeys(scratchFolder());
    database = await createDatabase({ leaseMs: 0, grants: [['admin@example.com', 'admin']] });
    [stack, browser] = await Promise.all([
      startDev(project.root, { env: { DATABASE_URL: database.url } }),
      startBrowser(),
    ]);
  });
  const signIn = (who, hash) => signInAt(browser, `${stack.url}/#${hash}`, `${who}@example.com`);
  const own = (org, ...names) =>
    database.insert('g', ...names.map((who) => [`${who}@example.com`, `owner@/orgs/${org}`]));
  const post = async (who, path, json) => {
    const token = who.startsWith('rgk_') ? who : await stack.tokenOf(`${who}@example.com`);
    return (await request(`${stack.url}/api/v1${path}`, { method: 'POST', token, json })).body;
  };
  const access = (who, org, call, ...args) => post(who, `/orgs/${org}/people`, { call, args });
  const read = async (token, org) =>
    (await request(`${stack.url}/api/v1/orgs/${org}/docs/1`, { token })).status;
  const roles = (page) => page.getByRole('group', { name: 'Role' }).locator('label').allTextContents();

  test('an owner makes a key, copies its secret once, sees its last use and revokes it', async () => {
    await own('a', 'ana');
    const page = await signIn('ana', 'people');
    await page.context().grantPermissions(['clipboard-read', 'clipboard-write']);
    const logged = [];
    page.on('console', (message) => logged.push(message.text()));
    await page.go('Keys and links');
    await page.see('No key yet.');
    await page.press('Make a key');
    expect((await roles(page)).map((role) => role.trim())).toEqual(['member', 'owner']);
    await page.field('Name').fill(' ');
    await page.choose('member');
    await page.press('Make the key');
    await page.getByRole('alert').first().waitFor();
    await page.field('Name').fill(MARKUP);
    await expectAccessible(page, 'make-key');
    await page.press('Make the key');
    await page.press('Copy secret');
    await page.see('Copied');
    const secret = await page.evaluate(() => navigator.clipboard.readText());
    await page.keyboard.press('Escape');
    await page.see(secret);
    await expectAccessible(page, 'key-secret');
    await page.press('Done');
    await page.see('Never used · made by ana@example.com');
    await expect.poll(() => page.evaluate(() => document.activeElement.textContent)).toBe('Make a key');
    expect([await page.content(), await read(secret, 'a')]).toEqual([
      expect.not.stringContaining(secret),
      200,
    ]);

    // Even a secret that is pasted back reaches neither the address nor a copied command.
    await page.go('People');
    await page.field('Search').fill(secret);
    const address = page.url();
    await page.goto(`${stack.url}/#api?call=manage-join`);
    await page.field('org').fill('a');
    await page.field('JSON body').fill(JSON.stringify({ call: 'redeem', args: [secret] }));
    await page.press('Send');
    await page.press('Copy curl');
    await page.see('Copied');
    const kept = await page.evaluate(async () => [
      JSON.stringify([{ ...localStorage }, { ...sessionStorage }, history.state, document.cookie]),
      await navigator.clipboard.readText(),
    ]);
    expect([address, ...kept, ...page.urls, ...logged, stack.output].join()).not.toContain(secret.slice(4));

    await access('ana', 'a', 'createLink', 'member', { uses: 5 });
    await page.go('Keys and links');
    await page.see('Last used on');
    await expectAccessible(page, 'keys');
    await page.press(`Revoke the key “${MARKUP}”`);
    await page.press('Revoke');
    await page.see(`The key “${MARKUP}” is revoked.`);
    expect(await read(secret, 'a')).toBe(401);
    await page.go('History');
    await page.see(`ana@example.com revoked the key ${MARKUP}, which had the role member`);
    await page.see(`ana@example.com made the key ${MARKUP} with the role member`);
    expect([await page.locator('main img').count(), page.faults]).toEqual([0, []]);
  });

  test("an owner sees their tenant's open links and revokes one, and history says who joined by it", async () => {
    await Promise.all([own('b', 'bo'), own('other', 'otto')]);
    await access('otto', 'other', 'createLink', 'member');
    const { secret } = await access('bo', 'b', 'createLink', 'member', { uses: 3 });
    const join = (who) => post(who, '/orgs/b/join', { call: 'redeem', args: [secret] });
    await join('cy');
    const page = await signIn('bo', 'keys');
    await page.see('2 uses left');
    expect(await page.getByRole('listitem').count()).toBe(1);
    await page.press('Revoke the link from bo@example.com for the role member');
    await page.press('Revoke');
    await page.see('No link is open.');
    expect((await join('di')).code).toBe('invalid_link');
    await page.go('History');
    await page.see('cy@example.com took the role member, by a link from bo@example.com');
    await page.see('bo@example.com revoked an invitation link for the role member');
  });

  test('a key reads by its name everywhere, and is offered nothing that is for people', async () => {
    await own('c', 'zed', 'zoe');
    const { secret } = await access('zed', 'c', 'createKey', 'owner', { name: 'Provisioning' });
    await access(secret, 'c', 'grant', 'new@example.com', 'member');
    const page = await signIn('admin', 'tenants?search=zoe');
    await page.getByRole('row', { name: /org c.*zed@example.com/ }).waitFor();
    await page.getByRole('link', { name: 'c', exact: true }).click();
    await page.getByRole('button', { name: 'the role of zed@example.com' }).click();
    await page.getByRole('menuitem', { name: 'Remove from this org' }).click();
    await page.press('Remove');
    await page.see('Keys that they made still work: “Provisioning”.');
    await page.getByRole('link', { name: 'Who can reach this?' }).click();
    await page.getByRole('button', { name: 'the role of the key “Provisioning”' }).click();
    expect(await page.getByRole('menu').locator('button').allTextContents()).toEqual([
      expect.stringMatching(/^Change expiry/),
      expect.stringMatching(/^Revoke this key/),
    ]);
    await page.keyboard.press('Escape');
    await page.getByRole('link', { name: 'Filter, revoke many' }).click();
    await page.getByRole('row', { name: /Provisioning Key/ }).waitFor();
    const [download] = await Promise.all([page.waitForEvent('download'), page.press('Download as CSV')]);
    await page.see('Saved 2 rows, and left out 1 key.');
    expect(readFileSync(await download.path(), 'utf8')).not.toMatch(/^"key:/m);
    await page.go('History');
    await page.see('The key Provisioning gave new@example.com the role member');
    expect(await page.locator('main').textContent()).not.toContain('rolegate.invalid');
    await page.getByRole('link', { name: 'Provisioning' }).click();
    await page.see('Last used on');
    await expectAccessible(page, 'key');
    expect(await page.locator('main button').allTextContents()).toEqual(['Open', 'Revoke']);
  });

  test('a global admin makes a key for a global role', async () => {
    const page = await signIn('admin', 'keys');
    await page.press('Make a key');
    expect((await roles(page)).map((role) => role.trim())).toEqual(['admin', 'editor']);
    await page.field('Name').fill('Deploys');
    await page.choose('editor');
    await page.field('Expires').selectOption('In 30 days');
    await page.press('Make the key');
    const token = await page.locator('.secret').textContent();
    await page.press('Done');
    await page
      .getByRole('listitem')
      .filter({ hasText: /Deploys editor Everywhere.*until/ })
      .waitFor();
    await expectAccessible(page, 'global-keys');
    expect((await request(`${stack.url}/api/v1/ping/7`, { method: 'PUT', token })).status).toBe(200);
  });

  test('offboarding shows the keys that it will end, however many, and can keep them', async () => {
    await own('d', 'stays', 'ed', 'fay');
    const kept = await access('ed', 'd', 'createKey', 'member', { name: 'Backups' });
    const page = await signIn('admin', 'person?email=ed@example.com');
    await page.press('Offboard');
    await page.see('They made 1 API key');
    await expectAccessible(page, 'offboard-keys');
    await page.choose('Keep these keys');
    await page.press('Revoke all and block');
    await page.see('ed@example.com is offboarded. Keys that they made still work: “Backups”.');

    const changes = Array.from({ length: 200 }, (_, n) => ({
      action: 'create-key',
      role: 'member@/orgs/d',
      name: `Job ${n}`,
    }));
    const { results } = await post('fay', '/access/changes', { changes });
    await page.goto(`${stack.url}/#person?email=fay@example.com`);
    await page.getByRole('heading', { name: 'fay@example.com' }).waitFor();
    await page.press('Offboard');
    await page.see('They made 200 API keys');
    await page.press('Revoke all and block');
    await page.see(/fay@example.com is offboarded. That has ended 200 keys.\s*$/);
    expect([
      await read(kept.secret, 'd'),
      await read(results[0].secret, 'd'),
      await database.sql("SELECT FROM rolegate_keys WHERE made_by = 'fay@example.com'"),
    ]).toEqual([200, 401, []]);
  });
});
