// The console with the wiki example and a few hundred grants, as a global admin, a workspace's owner and a member.
import { createHash } from 'node:crypto';
import { beforeAll, describe, expect, test } from 'vitest';
import { executablePath, expectAccessible, signInAt, startBrowser } from '../support/browser.ts';
import { newProject, startDev } from '../support/cli.ts';
import { createDatabase } from '../support/database.ts';
import { linkGroups } from '../support/directory.ts';
import { request } from '../support/functions.ts';

const uuid = (seed) =>
  createHash('md5')
    .update(String(seed))
    .digest('hex')
    .replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
const [ID, OTHER] = [uuid(0), uuid(1)];
const TEAM = `/workspaces/${ID}`;
const LONG = 'maria.fernanda.garcia-rodriguez@marketing.north-wind.example';
const FIRST = 'ada ben carla dev elif farid grace hugo ines jonas'.split(' ');
const LAST = 'abbott brandt chen diaz evans fischer'.split(' ');
const STAFF = FIRST.flatMap((first) => LAST.map((last) => `${first}.${last}@northwind.example`));
const [OWNER, MEMBER] = ['ana@northwind.example', STAFF[0]];

describe.runIf(executablePath)('in Chromium', () => {
  let browser;
  let database;
  let stack;
  beforeAll(async () => {
    const project = await newProject({ example: 'wiki' });
    for (const name of ['pg', 'zod']) project.linkPackage(name);
    database = await createDatabase({
      leaseMs: 0,
      grants: [
        ['admin@example.com', 'admin'],
        [OWNER, `owner@${TEAM}`],
        ...[...STAFF, LONG, '@northwind.example', 'group:design@northwind.example'].map((email) => [
          email,
          `member@${TEAM}`,
        ]),
        ...[1, 2, 3, 4, 5].map((n) => [`x.${LONG}`, `reader@${TEAM}/pages/${uuid(`page${n}`)}`]),
        ['guest@partner.example', `reader@${TEAM}/pages/${uuid('page1')}`],
        [MEMBER, `reader@/workspaces/${OTHER}/pages/${uuid('shared')}`],
        ...Array.from({ length: 280 }, (_, n) => [
          `${FIRST[n % 10]}${n}@firm${(n % 40) + 1}.example`,
          `${n < 40 ? 'owner' : 'member'}@/workspaces/${uuid((n % 40) + 1)}`,
        ]),
      ],
    });
    await database.sql(
      `INSERT INTO rolegate_terms (subject, role, expires_at, reason, granted_by)
       SELECT subject, role, now() + interval '3 days', repeat('For the review of the quarterly plan. ', 12), '${LONG}' FROM rolegate_grants
       WHERE role LIKE 'reader%' OR subject = '${STAFF[2]}'`,
    );
    await linkGroups(
      { database },
      { 'design@northwind.example': STAFF.slice(0, 4), 'sales@northwind.example': [LONG] },
    );
    await database.sql(
      "UPDATE rolegate_groups SET read_at = now() - interval '3 hours', problem = 'Google answers 503.' WHERE subject ~ 'sales'",
    );
    [stack, browser] = await Promise.all([
      startDev(project.root, { env: { DATABASE_URL: database.url } }),
      startBrowser(),
    ]);
  });
  async function signIn(email, hash = '') {
    const page = await signInAt(browser, `${stack.url}/#${hash}`, email);
    page.people = () => page.locator('.grantee a').allTextContents();
    page.tab = (name) =>
      page.getByRole('navigation', { name: 'Kinds of access' }).getByRole('link', { name }).click();
    page.roleOf = (who) => page.getByRole('button', { name: `the role of ${who}` }).first();
    page.roles = () => page.getByRole('group', { name: 'Role' }).locator('label').allTextContents();
    return page;
  }
  const held = async (email) =>
    (
      await database.sql('SELECT role, expires_at FROM rolegate_grants WHERE subject = $1 ORDER BY 1', [
        email,
      ])
    ).map(({ role, expires_at }) => `${role}${expires_at ? ' for a time' : ''}`);

  test('a member opens on where they have which role, and until when', async () => {
    const page = await signIn(MEMBER);
    await page.see('Reads and writes its pages. Through design@northwind.example');
    expect(await page.getByRole('listitem').allTextContents()).toEqual([
      expect.stringMatching(`^workspace ${OTHER} page .*readerReads one pageUntil \\d`),
      expect.stringMatching(`^workspace ${ID} member.*No end$`),
    ]);
    expect(await page.getByRole('link').allTextContents()).toEqual(['My access', 'Try the API']);
    await expectAccessible(page, 'member');
  });

  test('an owner opens on their people, the first of them on the first screen of a phone, and finds any part of an address', async () => {
    const page = await signIn(OWNER);
    await page.setViewportSize({ width: 390, height: 664 });
    await page.see('Members 62');
    const { y, height } = await page.locator('.holder').first().boundingBox();
    expect(y + height).toBeLessThan(664);
    expect(await page.locator('.segments a').allTextContents()).toEqual([
      'Members 62',
      'Guests 2',
      'Groups and domains 2',
    ]);
    await expectAccessible(page, 'people');
    await page.press('Show more');
    await expect.poll(page.people).toHaveLength(62);

    await page.field('Search').fill('Garcia');
    await expect.poll(page.people).toEqual([LONG]);
    await page.tab('Guests');
    await page.reload();
    await expect.poll(page.people).toEqual([`x.${LONG}`]);
    await page.field('Search').fill('');
    await page.see('guest@partner.example');
    await expectAccessible(page, 'guests');
    await page.locator('.terms a').first().click();
    await page.tab('Who can reach this?');
    await expect.poll(page.people).toContain(OWNER);
    expect(await page.people()).not.toContain('admin@example.com');
    await expectAccessible(page, 'reach');
    await page.field('Choose a workspace').selectOption(TEAM);
    await page.tab('Groups and domains');
    await expect.poll(page.people).toEqual(['group:design@northwind.example', '@northwind.example']);
    await expectAccessible(page, 'shared');
    expect(page.faults).toEqual([]);
  });

  test('a role is changed in place, by keyboard too, and keeps its expiry', async () => {
    const page = await signIn(OWNER);
    await page.roleOf(STAFF[2]).press('Enter');
    expect(await page.getByRole('menuitemradio').allTextContents()).toEqual([
      'member Reads and writes its pages',
      'owner Runs a workspace',
      'support Our staff',
    ]);
    await page.keyboard.press('ArrowDown');
    await expectAccessible(page, 'role-menu');
    expect(await held(STAFF[2])).toEqual([`member@${TEAM} for a time`]);
    await page.keyboard.press('Enter');
    await page.see(
      `${STAFF[2]} is now owner in workspace ${ID}. Still in force: member in workspace ${ID} for @northwind.example`,
    );
    expect(await held(STAFF[2])).toEqual([`owner@${TEAM} for a time`]);
    await expect
      .poll(() => page.evaluate(() => document.activeElement.ariaLabel))
      .toBe(`owner: the role of ${STAFF[2]}`);
    await expectAccessible(page, 'changed');

    // Someone who has been removed meanwhile stays out.
    await database.remove([STAFF[3], `member@${TEAM}`]);
    await page.roleOf(STAFF[3]).click();
    await page.getByRole('menuitemradio', { name: 'owner' }).click();
    await page.see('no longer has the role');
    expect(await held(STAFF[3])).toEqual([]);

    // Nor does a change undo an expiry that someone else has set.
    await database.sql(
      "INSERT INTO rolegate_terms (subject, role, expires_at) VALUES ($1, $2, now() + interval '1 hour')",
      [STAFF[5], `member@${TEAM}`],
    );
    await page.roleOf(STAFF[5]).click();
    await page.getByRole('menuitemradio', { name: 'owner' }).click();
    await page.see('is no longer the one shown');
    expect(await held(STAFF[5])).toEqual([`member@${TEAM} for a time`]);

    await page.roleOf(STAFF[4]).click();
    await page.getByRole('menuitem', { name: 'Remove from this workspace' }).click();
    await page.press('Remove');
    await page.see(
      `${STAFF[4]} is removed from this workspace. Still in force: member in workspace ${ID} for @northwind.example.`,
    );

    await page.roleOf(OWNER).click();
    await page.getByRole('menuitemradio', { name: 'member' }).click();
    await page.see('This is your own access');
    await page.press('Change role');
    await page.see('no lasting owner');
    await expectAccessible(page, 'last-owner');
  });

  test('a dialog stays with its grant while the list changes, and an outsider is warned of groups', async () => {
    const [outsider, guest] = ['out@else.example', 'twice@partner.example'];
    await database.insert('g', [outsider, `owner@${TEAM}`]);
    for (const n of [1, 2, 3]) await database.insert('g', [guest, `reader@${TEAM}/pages/p${n}`]);
    const page = await signIn(outsider, 'people?tab=guests&search=twice');
    const menus = page.getByRole('button', { name: `the role of ${guest}` });
    await expect.poll(() => menus.count()).toBe(3);
    const sent = page.waitForRequest('**/access/changes');
    const heldBack = new Promise((resolve) => page.route('**/access/changes', resolve, { times: 1 }));
    await menus.first().click();
    await page.getByRole('menuitem', { name: 'Remove this role' }).click();
    await Promise.all([page.press('Remove'), sent]);
    await page.press('Close');
    await menus.nth(1).click();
    await page.getByRole('menuitem', { name: 'Change expiry' }).click();
    await (await heldBack).continue();
    await expect.poll(() => page.locator('.grant').count()).toBe(2);
    expect(await page.locator('.outcome').first().textContent()).toContain(
      'If they are in a group with a role here',
    );
    await page.field('Expires').selectOption('In 1 day');
    await page.press('Save');
    await expect
      .poll(() => held(guest))
      .toEqual([`reader@${TEAM}/pages/p2 for a time`, `reader@${TEAM}/pages/p3`]);
    await database.remove([outsider, `owner@${TEAM}`]);
  });

  test('an invitation takes its scope from the page, offers what is allowed there, and says what it will do', async () => {
    const page = await signIn('admin@example.com', `grants?scope=${TEAM}`);
    await page.press('Invite');
    expect(await page.roles()).toEqual([
      'admin Decides who has which role',
      'member Reads and writes its pages',
      'owner Runs a workspace',
      'support Our staff',
    ]);
    await page.field('Addresses').fill('help@example.com');
    await page.field('Expires').selectOption('In 7 days');
    await page.choose('support');
    expect(await page.options('Expires')).toEqual(['As late as allowed', 'In 1 hour', 'At a set time…']);
    await page.see(new RegExp(`help@example.com will be support in workspace ${ID}, until \\d`));
    await expectAccessible(page, 'invite');
    await page.press('Give the role');
    await page.see('In force now');
    expect(await held('help@example.com')).toEqual([`support@${TEAM} for a time`]);
    await page.field('Search').fill('garcia');
    await expect.poll(() => page.locator('tbody tr').count()).toBe(6);
    await expectAccessible(page, 'long-grants');
  });

  test('a global grant is an explicit choice', async () => {
    const page = await signIn('admin@example.com');
    await expect.poll(page.people).toEqual(['admin@example.com']);
    await expectAccessible(page, 'global');
    await page.press('Invite');
    await page.field('Addresses').fill('second@example.com');
    await page.press('Give the role');
    expect([
      await page.getByRole('radio', { checked: true }).count(),
      await page.roles(),
      await held('second@example.com'),
    ]).toEqual([0, [], []]);
    await page.choose('Globally');
    await page.see('second@example.com will be admin globally, in every workspace, with no end.');
    await expectAccessible(page, 'invite-global');
    await page.press('Give the role globally');
    await expect.poll(page.people).toContain('second@example.com');
    await page.tab('In workspaces');
    await page.field('Search').fill('garcia');
    await expect.poll(page.people).toEqual([LONG, `x.${LONG}`]);
    await expectAccessible(page, 'global-search');
  });

  test('a global admin finds a tenant, and clears it after a count', async () => {
    const page = await signIn('admin@example.com');
    await page.go('Tenants');
    await expect.poll(() => page.locator('tbody tr').count()).toBe(25);
    await expectAccessible(page, 'tenants');
    await page.field('Search').fill('@firm7.');
    await expect
      .poll(() => page.locator('tbody tr').allTextContents())
      .toEqual([`workspace ${uuid(7)} 7grace6@firm7.exampleClear…`]);
    await page.getByRole('link', { name: uuid(7) }).click();
    await page.press('Clear this workspace…');
    await page.see(`This removes 7 grants in workspace ${uuid(7)}: those of 7 people.`);
    await expectAccessible(page, 'clear');
    await page.press('Clear it');
    await page.see('Nobody yet.');
    expect([await held('grace6@firm7.example'), (await held('hugo7@firm8.example')).length]).toEqual([[], 1]);
  });

  test('they see groups, their members and their last sync, and unpin an account', async () => {
    const page = await signIn('admin@example.com');
    await page.go('Groups');
    await page.getByRole('row', { name: /sales.*Growing stale.*lose access on.*503/ }).waitFor();
    await expectAccessible(page, 'groups');
    await page.getByRole('link', { name: 'group:design@northwind.example' }).click();
    await expect.poll(page.people).toEqual(STAFF.slice(0, 4));
    await expectAccessible(page, 'group');

    await request(`${stack.url}/api/v1/users/info`, { token: await stack.tokenOf(MEMBER) });
    await page.getByRole('link', { name: MEMBER }).click();
    await page.see('Their groups');
    await page.press('Unpin account');
    await page.press('Unpin');
    await page.see(`admin@example.com unpinned ${MEMBER}`);
    await expectAccessible(page, 'wiki-person');
    expect(await database.sql('SELECT FROM rolegate_pins WHERE subject = $1', [MEMBER])).toEqual([]);
  });

  test('they sign someone out everywhere, and no view offers the routes of sessions', async () => {
    const member = await signIn(MEMBER, 'api');
    await member.getByRole('heading', { name: 'Routes' }).waitFor();
    expect(await member.getByText('/sessions').count()).toBe(0);

    const page = await signIn('admin@example.com', `person?email=${MEMBER}`);
    await page.press('Sign out everywhere');
    await page.press('End all sessions');
    await page.see(`admin@example.com signed ${MEMBER} out`);
    await member.reload();
    await member.getByRole('dialog', { name: 'Sign in again' }).waitFor();

    await page.route('**/sessions', (route) => route.abort(), { times: 1 });
    await page.press('Sign out');
    await page.see('You are still signed in.');
    await expectAccessible(page, 'signed-out-everywhere');
    await page.press('Sign out');
    await page.see('Local sign-in.');
  });

  test('history reads as sentences, with the function through which a change came', async () => {
    const token = await stack.tokenOf(OWNER);
    await request(`${stack.url}/api/v1${TEAM}/members`, {
      method: 'POST',
      token,
      json: { emails: [`y.${LONG}`] },
    });
    const page = await signIn(OWNER, 'audit');
    expect(await page.locator('.entry').first().textContent()).toMatch(
      new RegExp(`^${OWNER} gave y.${LONG} the role member\\d.* · through member-invite$`),
    );
    await expectAccessible(page, 'history');
  });
});
