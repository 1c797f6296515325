// rolegate/browser in Chromium, on a page whose origin is not the local stack's.
import { buildSync } from 'esbuild';
import { beforeAll, describe, expect, test } from 'vitest';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { executablePath, openPage, startBrowser } from '../support/browser.ts';
import { newProject, startDev } from '../support/cli.ts';
import { createDatabase } from '../support/database.ts';
import { request } from '../support/functions.ts';
import { standInForGoogle } from '../support/google-button.ts';
import { startServer } from '../support/servers.ts';

/** The page takes its options from its address. With `idTokens`, it acts as in a project without sessions. */
const APP = `
  import { createAuth } from 'rolegate/browser';
  import { createClient } from 'rolegate/client';
  const { idTokens, ...options } = JSON.parse(new URLSearchParams(location.search).get('options'));
  const routes = {
    'GET /users/info': { name: 'users-info', builtIn: true },
    ...(!idTokens && {
      'POST /sessions': { name: 'sign-in', builtIn: true },
      'DELETE /sessions': { name: 'sign-out', builtIn: true },
    }),
  };
  const auth = createAuth({ routes, ...options });
  const api = createClient({ routes, baseUrl: options.baseUrl, token: auth.token });
  const whoAmI = () => api.call('GET /users/info').then(({ email }) => email, ({ status }) => status);
  Object.assign(window, { auth, whoAmI, changes: [] });
  const show = (user) => (user ? document.body.replaceChildren('Hello ' + user.email) : auth.renderButton(document.body));
  auth.onChange(() => { throw new Error('A faulty listener.'); });
  auth.onChange((user, change) => { changes.push(change); show(user); });
  show(auth.user);`;
const GOOGLE = { clientId: 'rolegate-local', local: false };
const BUTTON = 'Sign in with Google';

describe.runIf(executablePath)('rolegate/browser', () => {
  let browser;
  let origin;
  let project;
  let database;
  let stack;
  beforeAll(async () => {
    const [{ text }] = buildSync({
      stdin: { contents: APP, resolveDir: PACKAGE_ROOT },
      bundle: true,
      write: false,
    }).outputFiles;
    origin = await startServer((_, res) =>
      res.setHeader('content-type', 'text/html').end(`<body><script>${text}</script>`),
    );
    [project, database] = await Promise.all([
      newProject({ samples: [], sessions: '30d' }),
      createDatabase({ leaseMs: 0 }),
    ]);
    [stack, browser] = await Promise.all([
      startDev(project.root, { env: { DATABASE_URL: database.url, CORS_ORIGINS: origin } }),
      startBrowser(),
    ]);
  });

  const urlWith = (options) =>
    `${origin}/?${new URLSearchParams({ options: JSON.stringify({ baseUrl: `${stack.url}/api/v1`, ...options }) })}`;
  const whoAmI = (page) => page.evaluate(() => window.whoAmI());
  const tokenIn = (page) => page.evaluate(() => auth.token());
  const changesIn = (page) => page.evaluate(() => changes);
  const statusOf = async (token) => (await request(`${stack.url}/api/v1/users/info`, { token })).status;
  async function signInLocally(page, email) {
    await page.field('Email address').fill(email);
    await page.press('Sign in');
    await page.see(`Hello ${email}`);
  }
  /** Opens a tab in the context of `first`, or in a new one. */
  async function open(options, { first, prepare } = {}) {
    const page = await openPage(browser, first?.context());
    await prepare?.(page);
    await page.goto(urlWith(options));
    return page;
  }
  async function openWithGoogle(options, answers) {
    let google;
    const prepare = async (page) => {
      await page.clock.install();
      google = await standInForGoogle(page, answers);
    };
    return [await open({ ...GOOGLE, ...options }, { prepare }), google];
  }

  test('a session of 30 days lasts across reloads and tabs on a wrong clock, until one tab signs out', async () => {
    const page = await open(
      { clientId: 'unused' },
      { prepare: (page) => page.clock.install({ time: '2099-01-01' }) },
    );
    const before = await open({ clientId: 'unused' }, { first: page });
    await signInLocally(page, 'ana@example.com');
    await before.see('Hello ana@example.com');
    await page.clock.fastForward(20 * 86_400_000);
    await page.reload();
    const token = await tokenIn(page);
    expect([token, await whoAmI(page)]).toEqual([expect.stringMatching(/^rgs_/), 'ana@example.com']);
    const otherProject = await open({ clientId: 'unused', baseUrl: stack.url }, { first: page });
    await signInLocally(otherProject, 'bo@example.com');

    await page.route('**/sessions', (route) => route.abort(), { times: 1 });
    await expect(page.evaluate(() => auth.signOut())).rejects.toThrow();
    expect(await whoAmI(page)).toBe('ana@example.com');

    await page.evaluate(() => auth.signOut());
    await before.see('Local sign-in.');
    expect([await statusOf(token), await changesIn(before), await whoAmI(otherProject)]).toEqual([
      401,
      ['signed-in', 'signed-out'],
      'bo@example.com',
    ]);
    expect(page.urls.filter((url) => url.includes('google'))).toEqual([]);
  });

  test('a session that was ended elsewhere is not renewed, and a late 401 leaves a newer sign-in alone', async () => {
    const ana = () => stack.tokenOf('ana@example.com');
    const [page, google] = await openWithGoogle({}, { btn: ana, auto: ana });
    await page.press(BUTTON);
    await page.see('Hello ana');
    let heldBack;
    await page.route(
      '**/users/info',
      (route) => {
        heldBack = route;
      },
      { times: 1 },
    );
    const late = whoAmI(page);
    await expect.poll(() => heldBack).toBeDefined();

    const phone = await open({});
    await signInLocally(phone, 'ana@example.com');
    await phone.evaluate(() => auth.signOut({ everywhere: true }));
    expect([await whoAmI(page), await changesIn(page)]).toEqual([401, ['signed-in', 'expired']]);

    google.btn = () => stack.tokenOf('bo@example.com');
    await page.press(BUTTON);
    await page.see('Hello bo');
    await heldBack.continue();
    // Ana's request is not repeated as Bo.
    expect([await late, await whoAmI(page), google.asked]).toEqual([401, 'bo@example.com', ['btn', 'btn']]);
  });

  test('a script that does not load and a refused sign-in are both shown', async () => {
    await project.rolegate(['block', 'gone@example.com'], { DATABASE_URL: database.url });
    const [page, google] = await openWithGoogle(
      {},
      { isBlocked: true, btn: () => stack.tokenOf('gone@example.com') },
    );
    await page.see('did not load');
    google.isBlocked = false;
    await page.press('Try again');
    await page.press(BUTTON);
    expect(await page.getByRole('alert').textContent()).toContain('blocked');
    expect(await changesIn(page)).toEqual([]);
  });

  test('without sessions, Google renews the token unseen, and never without end', async () => {
    const good = () => stack.tokenOf('ana@example.com');
    const bad = async () => `${await good()}x`;
    const [page, google] = await openWithGoogle({ idTokens: true }, { btn: bad });
    await expect.poll(() => google.asked).toEqual(['auto']);
    google.auto = good;
    await page.press(BUTTON);
    await page.see('Hello ana');
    // Both calls are refused, wait for one renewal, and are repeated.
    expect(await Promise.all([whoAmI(page), whoAmI(page)])).toEqual(['ana@example.com', 'ana@example.com']);
    expect([await changesIn(page), google.asked.splice(0)]).toEqual([['signed-in'], ['auto', 'btn', 'auto']]);

    await page.reload();
    await page.see('Hello ana');
    google.auto = bad;
    await page.clock.fastForward('01:00:01');
    expect([await whoAmI(page), await whoAmI(page), await changesIn(page)]).toEqual([401, 401, ['expired']]);
    await page.see(BUTTON);
    expect(google.asked).toEqual(['auto']);
  });

  test('without sessions, a call that is under way as its token expires is repeated with the next', async () => {
    const lasting = (lifetimeSeconds) => async () =>
      (
        await request(`${stack.url}/_rolegate/token`, {
          method: 'POST',
          json: { email: 'ana@example.com', lifetimeSeconds },
        })
      ).body.token;
    const [page, google] = await openWithGoogle({ idTokens: true }, { btn: lasting(3) });
    await expect.poll(() => google.asked).toEqual(['auto']);
    google.auto = lasting(3600);
    const holdUntilRenewed = async (route) => {
      await expect.poll(() => google.asked).toEqual(['auto', 'btn', 'auto']);
      await route.continue();
    };
    await page.route('**/users/info', holdUntilRenewed, { times: 1 });
    await page.press(BUTTON);
    await page.see('Hello ana');
    expect([await whoAmI(page), await changesIn(page)]).toEqual(['ana@example.com', ['signed-in']]);
  });

  test.each([
    ['sessions', {}],
    ['ID tokens', { idTokens: true }],
  ])(
    'with %s, it works where storage is forbidden, and a sign-out still reaches other tabs',
    async (_, options) => {
      const prepare = (page) =>
        page.addInitScript(() => {
          for (const name of ['localStorage', 'sessionStorage'])
            Object.defineProperty(window, name, {
              get() {
                throw new DOMException('Denied', 'SecurityError');
              },
            });
        });
      const first = await open(options, { prepare });
      const second = await open(options, { first, prepare });
      for (const page of [first, second]) await signInLocally(page, 'cy@example.com');
      expect(await whoAmI(second)).toBe('cy@example.com');
      await first.evaluate(() => auth.signOut());
      await second.see('Local sign-in.');
      expect(await tokenIn(second)).toBeUndefined();
    },
  );

  test('a damaged stored value counts as signed out', async () => {
    const page = await open({});
    await signInLocally(page, 'cy@example.com');
    for (const damaged of [
      '{"tok',
      'null',
      '{"token": "a\\nb", "email": "cy@example.com", "endsAt": 9e15}',
    ]) {
      await page.evaluate((value) => localStorage.setItem(localStorage.key(0), value), damaged);
      await page.reload();
      await page.see('Local sign-in.');
    }
  });

  test('the local sign-in is offered only where the local stack answers on loopback', async () => {
    await (await open({ baseUrl: origin })).see(`Start it, with ${origin} in CORS_ORIGINS.`);
    const [page] = await openWithGoogle({ baseUrl: 'https://api.example.com/api/v1', local: true });
    await page.see(BUTTON);
    expect(page.urls.filter((url) => url.includes('_rolegate'))).toEqual([]);
  });
});
