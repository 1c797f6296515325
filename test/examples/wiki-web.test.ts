// The wiki's front end in Chromium, as `npm start` serves it and as Vite builds it.
import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { executablePath, expectAccessible, openPage, startBrowser } from '../support/browser.ts';
import { newProject, run, startDev } from '../support/cli.ts';
import { createDatabase } from '../support/database.ts';
import { request } from '../support/functions.ts';
import { standInForGoogle } from '../support/google-button.ts';
import { startServer } from '../support/servers.ts';

const MARKUP = '<img src=x onerror=alert(1)>';

describe.runIf(executablePath)("the wiki's front end", () => {
  let project;
  let stack;
  let browser;
  let web;
  let built;
  beforeAll(async () => {
    project = await newProject({ example: 'wiki' });
    for (const name of ['pg', 'zod', 'preact', 'vite', 'vitest']) project.linkPackage(name);
    symlinkSync(PACKAGE_ROOT, join(project.root, 'node_modules/rolegate'));
    built = await startServer((req, res) => {
      const file = req.url === '/' ? 'index.html' : req.url;
      const type = { html: 'text/html', css: 'text/css', js: 'text/javascript', svg: 'image/svg+xml' }[
        file.split('.').at(-1)
      ];
      res.setHeader('content-type', type).end(readFileSync(join(project.root, 'web/dist', file)));
    });
    const [database, data] = await Promise.all([
      createDatabase({ leaseMs: 0 }),
      createDatabase({ migrated: false }),
    ]);
    await data.sql(readFileSync(join(project.root, 'seed/1-tables.sql'), 'utf8'));
    [stack, browser] = await Promise.all([
      startDev(project.root, {
        command: ['npm', 'start', '--', '--no-emulator'],
        env: { WEB_PORT: '0', CORS_ORIGINS: built, DATABASE_URL: database.url, APP_DATABASE_URL: data.url },
      }),
      startBrowser(),
    ]);
    await vi.waitUntil(() => stack.output.includes('Open the wiki'), 120_000);
    [, web] = /Open the wiki at (\S+)/.exec(stack.output);
  });

  async function submit(page, label, text) {
    await page.field(label).fill(text);
    await page.keyboard.press('Enter');
  }
  async function signIn(email, url) {
    const page = await openPage(browser);
    await page.goto(url);
    await submit(page, 'Email address', email);
    return page;
  }
  const follow = (page, name) => page.getByRole('link', { name }).click();
  async function buttonsBeside(page, text) {
    await page.see(text);
    await page.waitForFunction(() => !document.querySelector('[aria-busy="true"]'));
    return page.locator('main button').allTextContents();
  }

  test('a person signs in, creates a workspace, writes, invites, reloads and signs out, and each sees their own buttons', async () => {
    const ana = await signIn('ana@example.com', web);
    await ana.see('You are in no workspace yet.');
    await expectAccessible(ana, 'wiki-home');
    await submit(ana, 'Workspace name', 'Design team');
    await ana.press('New page');
    await ana.field('Title').fill('Launch plan');
    await ana.field('Text').fill(`We ship on Friday.\n\n${MARKUP}`);
    await expectAccessible(ana, 'wiki-editor');
    await ana.press('Save');
    await submit(ana, 'Share for a week with', 'cy@example.com');
    expect(await buttonsBeside(ana, 'reader, until')).toEqual(['Edit', 'Delete page', 'Remove', 'Share']);
    await ana.see(MARKUP);
    await expectAccessible(ana, 'wiki-page');

    await follow(ana, 'All pages');
    await submit(ana, 'Invite by email', 'nobody');
    await ana.getByRole('alert').waitFor();
    await submit(ana, 'Invite by email', 'bo@example.com');
    await ana.see('bo@example.com');
    await ana.reload();
    expect(await buttonsBeside(ana, 'bo@example.com')).toEqual([
      'New page',
      'Make owner',
      'Remove',
      'Invite',
      'Invite by link',
      'Make a key',
      'Leave workspace',
      'Delete workspace',
    ]);
    await expectAccessible(ana, 'wiki-workspace');

    const bo = await signIn('bo@example.com', ana.url());
    expect(await buttonsBeside(bo, 'Members')).toEqual(['New page', 'Leave workspace']);
    await follow(bo, 'Launch plan');
    expect(await buttonsBeside(bo, 'We ship')).toEqual(['Edit']);
    const cy = await signIn('cy@example.com', web);
    await follow(cy, 'Launch plan');
    expect(await buttonsBeside(cy, 'We ship')).toEqual([]);

    await ana.press('Sign out');
    await ana.see('Local sign-in.');
    await ana.reload();
    await ana.see('Local sign-in.');
    await expectAccessible(ana, 'wiki-sign-in');
    expect([...ana.faults, ...bo.faults, ...cy.faults]).toEqual([]);
  });

  test("a link's secret leaves the address bar, outlasts a reload and the sign-in, and works once; a key posts a page", async () => {
    const owner = await signIn('olga@example.com', web);
    await submit(owner, 'Workspace name', 'Support');
    async function newLink(last) {
      await owner.press('Invite by link');
      const field = owner.getByLabel('Send this link');
      await expect.poll(() => field.inputValue()).not.toBe(last);
      return field.inputValue();
    }
    const link = await newLink();
    const secret = link.split('/').at(-1);

    const guest = await openPage(browser);
    await guest.goto(link);
    await guest.see('Sign in to accept your invitation.');
    expect(guest.url()).toBe(`${web}#/join`);
    await guest.reload();
    await submit(guest, 'Email address', 'gus@example.com');
    await guest.see('You will join as gus@example.com');
    await expectAccessible(guest, 'wiki-join');
    await guest.press('Join the workspace');
    await guest.getByRole('heading', { name: 'Support' }).waitFor();
    const stored = await guest.evaluate(() => JSON.stringify([{ ...sessionStorage }, { ...localStorage }]));
    expect([stored, ...guest.urls, stack.output].join()).not.toContain(secret);

    // This person is signed in already, and pastes links into the same tab.
    const late = await signIn('lea@example.com', web);
    await late.see('You are in no workspace yet.');
    await late.goto(link);
    await late.press('Join the workspace');
    await late.see('This invitation no longer works.');
    await submit(owner, 'Invite by email', 'a@example.com b@example.com c@example.com');
    await owner.see('c@example.com');
    await late.goto(await newLink(link));
    await expect.poll(() => late.url()).toBe(`${web}#/join`);
    await late.press('Join the workspace');
    await late.see('The workspace has no free seat.');

    await submit(owner, 'API key that posts pages', MARKUP);
    const token = await owner.getByLabel('Copy the key now').inputValue();
    await owner.see(MARKUP);
    await expectAccessible(owner, 'wiki-link-and-key');
    const pages = `${stack.url}/api/v1${new URL(owner.url()).hash.slice(1)}/pages`;
    const post = async () =>
      (await request(pages, { method: 'POST', token, json: { title: 'Notes', text: '' } })).status;
    expect(await post()).toBe(201);
    await owner.reload();
    await owner.see(`By ${MARKUP} (API key)`);
    await owner.press(`Remove: ${MARKUP}`);
    await expect.poll(post).toBe(401);
    expect([...owner.faults, ...guest.faults, ...late.faults]).toEqual([]);
  });

  test("once built, it signs in with Google's button, and an expiry in mid-use loses no text", async () => {
    const env = { VITE_API_URL: `${stack.url}/api/v1`, VITE_CLIENT_ID: 'rolegate-local' };
    expect(
      await run(process.execPath, ['node_modules/vite/bin/vite.js', 'build', 'web'], {
        cwd: project.root,
        env,
      }),
    ).toMatchObject({ code: 0 });
    const page = await openPage(browser);
    await page.setViewportSize({ width: 390, height: 800 });
    await page.clock.install();
    // Deployed functions have no local issuer beside them.
    await page.route('**/_rolegate/**', (route) => route.abort());
    await standInForGoogle(page, { btn: () => stack.tokenOf('di@example.com') });
    await page.goto(built);
    await page.press('Sign in with Google');
    await submit(page, 'Workspace name', 'Notes');
    await page.press('New page');
    await page.field('Title').fill('Half written');

    await page.clock.fastForward(7 * 86_400_000 + 60_000);
    await page.getByRole('dialog', { name: 'Sign in again' }).waitFor();
    await expectAccessible(page, 'wiki-again');
    await page.press('Sign in with Google');
    await page.press('Save');
    await page.getByRole('heading', { name: 'Half written' }).waitFor();

    // This time the server ends the session, and the page learns of that from a 401.
    await project.rolegate(['sign-out', 'di@example.com']);
    await follow(page, 'All pages');
    await page.press('Sign in with Google');
    await page.getByRole('heading', { name: 'Notes' }).waitFor();
    expect(page.faults).toEqual([]);
  });

  test("it serves none of the project's other files, and stopping npm start leaves no process", async () => {
    for (const file of ['.rolegate/secrets.json', 'functions/_wiki.ts'])
      expect((await request(`${web}@fs${project.root}/${file}`)).status).toBe(403);
    const processes = async () =>
      (await run('ps', ['-eo', 'args', '-ww'])).stdout
        .split('\n')
        .filter((line) => line.includes(project.root));
    await stack.kill('SIGTERM');
    await expect.poll(processes).toEqual([]);
    for (const url of [web, stack.url])
      await expect
        .poll(() =>
          fetch(url).then(
            () => 'open',
            () => 'closed',
          ),
        )
        .toBe('closed');
  });
});
