// "Sign in with your company" in Chromium, on a plain page and in the console, against a real provider on loopback.
import { basename, join } from 'node:path';
import { buildSync } from 'esbuild';
import { beforeAll, describe, expect, test } from 'vitest';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { tagOf } from '../../shared/providers/look-up.ts';
import { executablePath, expectAccessible, openPage, startBrowser } from '../support/browser.ts';
import { newProject, startDev } from '../support/cli.ts';
import { createDatabase } from '../support/database.ts';
import { createWorld, request } from '../support/functions.ts';
import { standInForGoogle } from '../support/google-button.ts';
import { startOpenIdProvider } from '../support/openid-provider.ts';
import { issuersCsv, startProvider } from '../support/providers.ts';
import { startServer } from '../support/servers.ts';

/** A test sets `window.options`. Like many routers, the page at `/` changes its address as it starts. */
const APP = `
  import { createAuth } from 'rolegate/browser';
  const { withoutProviders, ...options } = window.options;
  const routes = {
    'POST /sessions': { name: 'sign-in', builtIn: true },
    'DELETE /sessions': { name: 'sign-out', builtIn: true },
    'GET /identity-provider': { name: 'identity-provider', builtIn: !withoutProviders, unprotected: true },
  };
  const auth = (window.auth = createAuth({ routes, ...options }));
  if (location.pathname === '/') location.replace('#/home');
  const show = (user) => (user ? document.body.replaceChildren('Hello ' + user.email) : auth.renderButton(document.body));
  auth.onChange(show);
  show(auth.user);`;
const BUTTON = 'Sign in with your company';
const PLACE = '/docs/7?tab=a%20b#/join/acme/top-secret';
const NOT_STARTED = 'This sign-in was not started in this tab';

describe.runIf(executablePath)('signing in with a company', () => {
  let acme;
  let broken;
  let firebase;
  let browser;
  let origin;
  let project;
  let stack;
  let lazyScript;
  beforeAll(async () => {
    const { outputFiles } = buildSync({
      stdin: { contents: APP, resolveDir: PACKAGE_ROOT },
      bundle: true,
      splitting: true,
      format: 'esm',
      outdir: 'out',
      write: false,
    });
    const scripts = new Map(outputFiles.map(({ path, text }) => [`/${basename(path)}`, text]));
    lazyScript = [...scripts].find(([, text]) => text.includes('code_challenge'))[0];
    origin = await startServer(({ url }, res) =>
      scripts.has(url)
        ? res.setHeader('content-type', 'text/javascript').end(scripts.get(url))
        : res
            .setHeader('content-type', 'text/html')
            .end('<body><script type="module" src="/stdin.js"></script>'),
    );
    [acme, broken, firebase, project] = await Promise.all([
      startOpenIdProvider(),
      startProvider(),
      startProvider('/my-project', 'my-project'),
      newProject({ samples: [], sessions: '7d' }),
    ]);
    project.write(
      'policy/issuers.csv',
      issuersCsv([
        ['Acme', acme, 'acme.example'],
        ['Broken', broken, 'broken.example'],
        ['Faraway', { issuer: 'https://login.faraway.example', client: 'app' }, 'faraway.example'],
        ['Our own accounts', firebase, '*'],
      ]),
    );
    const database = await createDatabase({ leaseMs: 0, grants: [['ana@acme.example', 'admin']] });
    [stack, browser] = await Promise.all([
      startDev(project.root, { env: { DATABASE_URL: database.url, CORS_ORIGINS: origin } }),
      startBrowser(),
    ]);
    const pages = [`${origin}/`, `${origin}/back`, `${stack.url}/`, `${stack.url}/console`];
    acme.register(pages.map((page) => `${page}?provider=${tagOf(acme.issuer)}`));
  });

  async function open(options = {}, prepare = undefined, url = origin + PLACE) {
    const page = await openPage(browser);
    await page.addInitScript((given) => Object.assign(window, { options: given }), {
      baseUrl: `${stack.url}/api/v1`,
      ...options,
    });
    await prepare?.(page);
    await page.goto(url);
    return page;
  }
  async function submit(page, email) {
    await page.field('Work email address').fill(email);
    await page.press('Continue');
  }
  async function start(page, email = 'ana@acme.example') {
    await page.press(BUTTON);
    await submit(page, email);
  }
  /** Changes the stored request while the person is away, so that the provider's answer no longer matches it. */
  const alter = (name) => (page) =>
    page.addInitScript((field) => {
      const trip = JSON.parse(sessionStorage.getItem('rolegate company'));
      if (!trip) return;
      trip.authorization[field] = 'x'.repeat(43);
      sessionStorage.setItem('rolegate company', JSON.stringify(trip));
    }, name);
  const loadedForm = (page) => page.urls.includes(origin + lazyScript);

  test('a person comes back to their page signed in, on a wrong clock, and stays so after a reload', async () => {
    const page = await open({}, (page) => page.clock.install({ time: '2099-01-01' }));
    await page.see(BUTTON);
    expect(loadedForm(page)).toBe(false);
    await start(page);
    await page.press('Allow');
    await page.see('Hello ana@acme.example');
    expect(page.url()).toBe(origin + PLACE);
    expect(await page.evaluate(() => sessionStorage.length)).toBe(0);
    expect(page.urls.filter((url) => url.includes('identity-provider'))).toEqual([
      `${stack.url}/api/v1/identity-provider?domain=acme.example`,
    ]);
    expect(acme.requests.join()).toMatch(/state=.*nonce=.*code_challenge_method=S256/);
    expect(acme.requests.join()).not.toMatch(/top-secret|docs/);

    const callback = page.urls.find((url) => url.startsWith(`${origin}/?provider=`));
    page.urls.length = 0;
    await page.reload();
    await page.see('Hello ana@acme.example');
    expect(loadedForm(page)).toBe(false);

    await page.evaluate(() => auth.signOut());
    await page.getByRole('button', { name: BUTTON }).waitFor();
    await page.goto(callback);
    await page.see(NOT_STARTED);
    expect([page.url(), page.faults]).toEqual([`${origin}/#/home`, []]);
  });

  test('redirectUri names another page of this origin, and a path that looks like a host stays here', async () => {
    const place = `${origin}//elsewhere.example/`;
    const page = await open({ redirectUri: '/back' }, undefined, place);
    await start(page);
    await page.press('Allow');
    await page.see('Hello ana@acme.example');
    expect([page.url(), page.urls.some((url) => url.startsWith(`${origin}/back?provider=`))]).toEqual([
      place,
      true,
    ]);

    const wrong = await open({ redirectUri: stack.url });
    await start(wrong);
    await wrong.see(`redirectUri must be on ${origin}`);
  });

  describe.each([
    ['a plain page', () => origin + PLACE, 'Hello ana@acme.example'],
    ['the console', () => `${stack.url}/#grants?role=admin`, 'Sign out'],
    ['the console at its own URL', () => `${stack.url}/console#grants?role=admin`, 'Sign out'],
  ])('%s', (_, place, signedIn) => {
    test('says that the person has cancelled, and lets them try again', async () => {
      const page = await open({}, undefined, place());
      await start(page);
      await page.press('Cancel');
      await page.see('The sign-in was cancelled');
      expect(page.url()).toBe(place());
      await page.press('Continue');
      await page.press('Allow');
      await page.see(signedIn);
      await page.reload();
      await page.see(signedIn);
      expect([page.url(), page.faults]).toEqual([place(), []]);
    });

    test('refuses a callback whose state was changed, and does not redeem its code', async () => {
      const page = await open({}, undefined, place());
      await start(page);
      await page.see('Allow');
      const asked = new URL(page.urls.find((url) => url.includes('code_challenge'))).searchParams;
      await page.goto(`${asked.get('redirect_uri')}&code=theirs&state=changed&iss=${acme.issuer}`);
      await page.see(NOT_STARTED);
      expect([page.url(), page.urls.includes(`${acme.issuer}/token`)]).toEqual([place(), false]);
    });
  });

  test.each([
    ['nonce', 'gave an answer that cannot be used'],
    ['verifier', 'Acme refused the sign-in (invalid_grant'],
  ])('an answer for another %s signs nobody in', async (name, message) => {
    const page = await open({}, alter(name));
    await start(page);
    await page.press('Allow');
    await page.see(message);
    expect(await page.evaluate(() => auth.user)).toBeUndefined();
  });

  test("a callback of the page's own use of OAuth is left alone", async () => {
    const url = `${origin}/slack?code=1&state=2`;
    const page = await open({}, undefined, url);
    await page.see(BUTTON);
    expect([page.url(), loadedForm(page)]).toEqual([url, false]);
  });

  test('a wrong address, a provider that is down and an unsafe endpoint each say so', async () => {
    const page = await open();
    await start(page, 'ana');
    await page.see('Type your whole work address');
    await submit(page, 'ana@unknown.example');
    await page.see('unknown.example has no company sign-in here');

    const safe = { issuer: broken.issuer, authorization_endpoint: broken.url, token_endpoint: broken.url };
    for (const [status, document, message] of [
      [503, {}, 'The sign-in of Broken cannot be reached'],
      [200, { authorization_endpoint: 'javascript://127.0.0.1/%0Awindow.ran=1' }, 'not safe'],
      [200, { issuer: acme.issuer }, 'an answer that cannot be used'],
      [200, { token_endpoint: 'http://broken.example/token' }, 'not safe'],
    ]) {
      const headers = { 'access-control-allow-origin': '*', 'content-type': 'application/json' };
      broken.answer = (_, res) =>
        res.writeHead(status, headers).end(JSON.stringify({ ...safe, ...document }));
      await submit(page, 'bo@broken.example');
      await page.see(message);
    }
    expect([page.url(), await page.evaluate(() => window.ran)]).toEqual([origin + PLACE, undefined]);
  });

  test("a hostile provider is not handed a code that has come to another provider's redirect URI", async () => {
    const { issuer, url } = broken;
    broken.answer = (req, res) => {
      const state = new URL(req.url, url).searchParams.get('state');
      // This is how an honest provider that sends no `iss` would answer, had the person been sent on to it.
      const location = `${origin}/?provider=${tagOf(acme.issuer)}&code=from-acme&state=${state}`;
      if (state) return res.writeHead(302, { location }).end();
      res.writeHead(200, { 'access-control-allow-origin': '*', 'content-type': 'application/json' });
      res.end(JSON.stringify({ issuer, authorization_endpoint: url, token_endpoint: `${url}/token` }));
    };
    const page = await open();
    await start(page, 'bo@broken.example');
    await page.see(NOT_STARTED);
    expect(broken.requests).not.toContain('/token');
  });

  test('where storage is forbidden, the person is told before they leave', async () => {
    const page = await open({}, (page) =>
      page.addInitScript(() =>
        Object.defineProperty(window, 'sessionStorage', {
          get() {
            throw new DOMException('Denied', 'SecurityError');
          },
        }),
      ),
    );
    await start(page);
    await page.see("needs this site's storage");
    expect([page.url(), page.faults]).toEqual([origin + PLACE, []]);
  });

  test("a refused Google sign-in opens the form with the person's address", async () => {
    // Any token for this address gets `wrong_provider`, unless it is Acme's.
    const page = await open({ clientId: 'rolegate-local', local: false }, (page) =>
      standInForGoogle(page, { btn: () => firebase.sign('ana@acme.example') }),
    );
    await page.press('Sign in with Google');
    await page.see('Your organization signs in with its own provider: Acme.');
    await page.press('Continue');
    await page.press('Allow');
    await page.see('Hello ana@acme.example');
  });

  test("the company's sign-in works where Google's script is blocked", async () => {
    const page = await open({ clientId: 'rolegate-local', local: false }, (page) =>
      standInForGoogle(page, { isBlocked: true }),
    );
    await page.press('Try again');
    await start(page);
    await page.see('Allow');
  });

  test('the local stack stands in for a provider beyond this machine', async () => {
    const page = await open();
    await start(page, 'cy@faraway.example');
    await page.see('Hello cy@faraway.example');
    expect(page.urls.filter((url) => new URL(url).hostname !== '127.0.0.1')).toEqual([]);
  });

  test("auth.signIn takes the token of a front end's own sign-in", async () => {
    const page = await open();
    const signIn = (token) => page.evaluate((given) => auth.signIn(given).catch(({ code }) => code), token);
    expect(await signIn(firebase.sign('di@mail.example', { email_verified: false }))).toBe('invalid_token');
    await signIn(firebase.sign('di@mail.example'));
    await page.see('Hello di@mail.example');
    const token = await page.evaluate(() => auth.token());
    expect((await request(`${stack.url}/api/v1/users/info`, { token })).body.email).toBe('di@mail.example');
    expect(loadedForm(page)).toBe(false);
  });

  test('a project without providers has no button, and never loads the form', async () => {
    const url = `${origin}/back?code=1&state=rolegate-2`;
    const page = await open({ withoutProviders: true }, undefined, url);
    await page.see('Local sign-in');
    expect([await page.getByText(BUTTON).count(), loadedForm(page), page.url()]).toEqual([0, false, url]);
  });

  test('the console is accessible at each step, and loads the form only when it is asked for', async () => {
    const page = await open({}, undefined, stack.url);
    const { form } = JSON.parse(await page.locator('#app').getAttribute('data-config')).company;
    await page.see('Local sign-in');
    await expectAccessible(page, 'company-button');
    expect(page.urls).not.toContain(`${stack.url}/${form}`);
    await start(page, 'ana@unknown.example');
    await page.see('has no company sign-in');
    await expectAccessible(page, 'company-form');
    expect(page.urls).toContain(`${stack.url}/${form}`);
  });

  test('a deployed console may connect over https, and names no customer', async () => {
    const world = await createWorld();
    const { url } = await world.start('console', {}, join(project.root, 'dist/functions/console'));
    const response = await fetch(url);
    const policy = response.headers.get('content-security-policy');
    expect(policy).toContain("connect-src 'self' https://accounts.google.com/gsi/ https:;");
    expect(policy + (await response.text())).not.toMatch(/acme|faraway|127\.0\.0\.1/i);
  });
});
