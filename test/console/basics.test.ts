import { gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, test } from 'vitest';
import { executablePath, expectAccessible, openPage, signInAt, startBrowser } from '../support/browser.ts';
import { newProject, run, startDev } from '../support/cli.ts';
import { createDatabase } from '../support/database.ts';
import { request, startFunction } from '../support/functions.ts';
import { startServer } from '../support/servers.ts';

const MARKUP = '<img src=x onerror=alert(1)>';
let database;
let stack;
beforeAll(async () => {
  database = await createDatabase();
  const project = await newProject({ samples: ['ping-get', 'ping-post'] });
  project.addFunction('report', "'GET /reports/:year', ({ params }) => ({ year: params.year })");
  project.allow('p, viewer, /reports/:year, GET');
  stack = await startDev(project.root, {
    env: { DATABASE_URL: database.url, APP_DATABASE_URL: database.url },
  });
});

test('the page is under 60 kB gzipped, with a strict CSP and no inline script', async () => {
  const { body, headers } = await request(stack.url);
  const assets = await Promise.all(
    [...body.matchAll(/"(\?asset=\w+)"/g)].map(([, query]) => request(`${stack.url}/${query}`)),
  );
  expect(assets.map(({ status }) => status)).toEqual([200, 200, 200]);
  expect(
    [body, ...assets.map((asset) => asset.body)].reduce((sum, text) => sum + gzipSync(text).length, 0),
  ).toBeLessThan(60_000);
  expect(headers.get('content-security-policy')).toMatch(
    /^default-src 'none'; script-src 'self';(?!.*(unsafe|https:))/,
  );
  expect(body).not.toMatch(/<script(?![^>]* src=)/);
});

describe.runIf(executablePath)('in Chromium', () => {
  let browser;
  beforeAll(async () => {
    browser = await startBrowser();
  });
  async function signIn(email, path = '/') {
    const page = await signInAt(browser, `${stack.url}${path}#api`, email);
    await page.getByRole('heading', { name: 'Routes' }).waitFor();
    return page;
  }
  async function send(page) {
    await page.press('Send');
    return page.locator('.facts .pill').textContent();
  }

  test('an admin grants a role and the user gets in; the admin revokes it and the user is refused', async () => {
    const [admin, user] = [await signIn('admin@example.com'), await signIn('new@example.com')];
    await user.see('Please grant new@example.com a role that may call GET /ping.');
    expect([await send(user), await user.getByRole('link').allTextContents()]).toEqual([
      '403',
      ['My access', 'Try the API'],
    ]);
    expect(await user.getByRole('button', { pressed: true }).textContent()).toContain('No access');
    await expectAccessible(user, 'no-role');

    await admin.goto(`${stack.url}/#grants`);
    await admin.press('Invite');
    await admin.field('Addresses').fill('new@example.com');
    await admin.choose('Globally');
    await admin.choose('viewer');
    await admin.field('Expires').selectOption('In 8 hours');
    await admin.field('Reason').fill('On call this week');
    await admin.press('Give the role globally');
    await admin.see('Applying…');
    await admin.see('In force now');
    expect(await send(user)).toBe('200');
    await expect
      .poll(() => user.getByRole('button', { pressed: true }).textContent())
      .not.toContain('No access');
    expect(
      await database.sql(
        "SELECT round(extract(epoch FROM expires_at - now()) / 3600)::int AS hours FROM rolegate_grants WHERE reason = 'On call this week'",
      ),
    ).toEqual([{ hours: 8 }]);
    await admin.getByRole('cell', { name: 'On call this week' }).waitFor();
    await expectAccessible(admin, 'grants');

    await admin.press('Revoke viewer from new@example.com');
    await admin.getByRole('dialog').waitFor();
    await expectAccessible(admin, 'revoke');
    await admin.keyboard.press('Escape');
    await expect
      .poll(() => admin.evaluate(() => document.activeElement.ariaLabel))
      .toBe('Revoke viewer from new@example.com');
    expect(await send(user)).toBe('200');
    await admin.keyboard.press('Enter');
    await admin.press('Revoke');
    await admin.see('Applying…');
    await admin.see('The revoke of viewer from new@example.com.');
    expect(await send(user)).toBe('403');

    await admin.press('Revoke admin from admin@example.com');
    await admin.press('Revoke');
    await admin.see('nobody with a lasting right');
    expect([...admin.faults, ...user.faults]).toEqual([]);
    expect(admin.urls.filter((url) => !url.startsWith(stack.url))).toEqual([]);
  });

  test("at its own URL it calls the functions at theirs, the project's own included", async () => {
    const page = await signIn('viewer@example.com', '/console');
    await page.getByRole('button', { name: '/reports/:year' }).click();
    await page.field('year').fill("it's 2030");
    expect(await send(page)).toBe('200');
    expect(page.urls).toContain(`${stack.url}/report/it's%202030`);
    expect(page.urls.filter((url) => url.includes('/api/v1'))).toEqual([]);
    expect(await page.locator('.facts').textContent()).toMatch(/\d+ ms.*report\/\w+/);
    expect((await run('sh', ['-c', await page.locator('.curl pre').textContent()])).stdout).toBe(
      `{"year":"it's 2030"}`,
    );
    await expectAccessible(page, 'try');

    const stored = await page.evaluate(async () => [
      localStorage.length,
      Object.values(sessionStorage),
      document.cookie,
      (await indexedDB.databases()).length,
    ]);
    expect(stored).toEqual([0, [expect.stringContaining('viewer@example.com')], '', 0]);
    await page.press('Sign out');
    await page.reload();
    await page.see('Local sign-in.');
    expect(await page.evaluate(() => sessionStorage.length)).toBe(0);
    await expectAccessible(page, 'sign-in');
  });

  test.each([
    ['why', 'name@example.com'],
    ['person', 'name@example.com'],
  ])('what is typed as the view %s appears stays, and so does the focus', async (view, placeholder) => {
    const page = await signIn('admin@example.com');
    const typed = await page.evaluate(
      async ([view, placeholder]) => {
        const find = () => document.querySelector(`input[placeholder="${placeholder}"]`);
        location.hash = view;
        await new Promise((resolve) =>
          new MutationObserver(() => find() && resolve()).observe(document.body, {
            childList: true,
            subtree: true,
          }),
        );
        const field = Object.assign(find(), { value: 'early' });
        field.focus();
        field.dispatchEvent(new Event('input', { bubbles: true }));
        for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame);
        return [field.value, document.activeElement === field];
      },
      [view, placeholder],
    );
    expect(typed).toEqual(['early', true]);
  });

  test('the matrix tells direct from inherited, and an explanation is a chain', async () => {
    const page = await signIn('admin@example.com');
    await page.go('Roles');
    const row = page.getByRole('row').filter({ has: page.getByRole('rowheader', { name: 'POST /ping' }) });
    await row.waitFor();
    expect(await row.getByRole('cell').allTextContents()).toEqual(['–No', '–No', 'Direct', 'From editor']);
    await expectAccessible(page, 'roles');

    await page.go('Explain');
    await page.field('Path').fill('/ping');
    const explain = async (email, verdict) => {
      await page.field('Address').fill(email);
      await page.press('Explain');
      await page.see(verdict);
      await expectAccessible(page, `why-${verdict.slice(0, -1).toLowerCase()}`);
      return page.locator('.chain li').allTextContents();
    };
    expect(await explain('admin@example.com', 'Allowed.')).toEqual([
      'Personadmin@example.com',
      'Grantedadmin ',
      'Inheritseditor',
      'Inheritsviewer',
      'RuleGET /ping',
    ]);
    expect(await explain('nobody@example.com', 'Denied.')).toEqual([
      'Personnobody@example.com',
      'HasNo role',
      'Needs one ofadmineditorviewer',
    ]);
  });

  test('lists search, filter and page, show markup as text, and say when they fail', async () => {
    await database.fill(60);
    await database.sql(
      `INSERT INTO rolegate_terms (subject, role, reason) VALUES ('${MARKUP}@example.com', 'editor', '${MARKUP}');
       INSERT INTO casbin (ptype, rule) VALUES ('g', '["${MARKUP}@example.com", "editor"]')`,
    );
    const page = await signIn('admin@example.com');
    const rows = () => page.locator('tbody tr').count();
    await page.goto(`${stack.url}/#grants`);
    await page.see(`${MARKUP}@example.com`);
    await page.field('Search').fill('user');
    await expect.poll(() => page.getByText(MARKUP).count()).toBe(0);
    for (const first of ['user33@', 'user56@']) {
      await page.press('Next');
      await page.see(first);
    }
    expect(await rows()).toBe(10);
    await page.field('Filter by role').selectOption('editor');
    await page.see('No grant matches');

    await page.route('**/audit?*', (route) => route.abort(), { times: 1 });
    await page.go('History');
    await page.see('cannot be reached');
    await page.press('Try again');
    await page.getByText(MARKUP, { exact: true }).waitFor();
    expect([await page.locator('img').count(), page.faults]).toEqual([0, []]);
    await page.getByText('Filter').click();
    await page.field('Changed by').fill('admin@example.com');
    await expect.poll(() => page.locator('.entry').count()).toBe(2);
    await expectAccessible(page, 'audit');
  });

  test('when the token runs out, it asks to sign in again and keeps what was typed', async () => {
    const page = await openPage(browser);
    await page.clock.install();
    await page.goto(`${stack.url}/#grants`);
    await page.press('admin@example.com');
    await page.press('Invite');
    await page.field('Addresses').fill('half-typed@exa');
    await page.clock.fastForward('01:00:05');
    await page.getByRole('dialog', { name: 'Sign in again' }).waitFor();
    await page.clock.setSystemTime(new Date());
    await expectAccessible(page, 'again');
    await page.press('admin@example.com');
    await page.getByRole('dialog', { name: 'Sign in again' }).waitFor({ state: 'detached' });
    expect(await page.field('Addresses').inputValue()).toBe('half-typed@exa');
  });

  test("deployed, it signs in with Google's button under the real CSP, and again after a 401", async () => {
    const deployed = await startFunction('console', {
      GOOGLE_CLIENT_ID: 'web-client,other',
      K_SERVICE: 'console',
    });
    // One origin for all functions, with a name stripped from each path, as on cloudfunctions.net.
    const origin = await startServer(async (req, res) => {
      const [, own] = /^\/console\/?(.*)/.exec(req.url) ?? [];
      const headers = Object.entries(req.headers).filter(([name]) =>
        /^(authorization|content-type)$/.test(name),
      );
      const answer = await fetch(own === undefined ? stack.url + req.url : `${deployed.url}/${own}`, {
        method: req.method,
        headers,
        body: req.method === 'GET' ? undefined : req,
        duplex: 'half',
      });
      const passed = [...answer.headers].filter(([name]) => !/^content-(length|encoding)$/.test(name));
      res.writeHead(answer.status, passed.flat()).end(Buffer.from(await answer.arrayBuffer()));
    });
    const good = await stack.tokenOf('editor@example.com');
    const page = await openPage(browser);
    await page.route('https://accounts.google.com/gsi/button', (route) =>
      route.fulfill({ contentType: 'text/html', body: 'frame' }),
    );
    await page.route('https://accounts.google.com/gsi/client', (route) =>
      route.fulfill({
        contentType: 'text/javascript',
        body: `const tokens = ${JSON.stringify([`${good}x`, good])};
          document.head.append(Object.assign(document.createElement('style'), { nonce: document.currentScript.nonce, textContent: 'iframe { display: none }' }));
          let options;
          window.google = { accounts: { id: {
            initialize: (given) => { options = given; },
            prompt: () => options.auto_select && document.cookie === 'auto=1' && options.callback({ credential: tokens.at(-1) }),
            disableAutoSelect: () => { document.cookie = 'auto=0'; },
            renderButton: (parent) => parent.append(
              Object.assign(document.createElement('iframe'), { src: 'https://accounts.google.com/gsi/button' }),
              Object.assign(document.createElement('button'), { textContent: 'Google for ' + options.client_id, onclick: () => options.callback({ credential: tokens.shift() }) })),
          } } };`,
      }),
    );
    const response = await page.goto(`${origin}/console#api`);
    expect(response.headers()['cross-origin-opener-policy']).toBe('same-origin-allow-popups');
    expect(await page.getByText('Local').count()).toBe(0);
    await page.press('Google for web-client');
    await page.getByRole('dialog', { name: 'Sign in again' }).waitFor();
    await page.press('Google for web-client');
    await page.getByRole('heading', { name: 'Routes' }).waitFor();
    expect([await send(page), page.faults]).toEqual(['200', []]);

    // The cookie stands for Google's memory of the account.
    await page.context().addCookies([{ name: 'auto', value: '1', url: origin }]);
    await page.reload();
    await page.getByRole('heading', { name: 'Routes' }).waitFor();
    await page.press('Sign out');
    expect(await page.evaluate(() => [document.cookie, sessionStorage.length, localStorage.length])).toEqual([
      'auto=0',
      0,
      0,
    ]);

    // The policy is in force: it stops a script from anywhere else.
    await page.addScriptTag({ content: 'window.injected = true' }).catch(() => {});
    expect(await page.evaluate(() => window.injected)).toBeUndefined();
  });
});
