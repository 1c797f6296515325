import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { expect, onTestFinished } from 'vitest';
import { packageFolder } from '../../scripts/project.ts';
import { defer } from './cleanup.ts';
import { needs, program } from './tools.ts';

export const executablePath = needs(
  'Chromium',
  process.env.CHROMIUM_PATH ??
    program('chromium-headless-shell', 'chromium', 'chromium-browser', 'google-chrome'),
);
const AXE = readFileSync(join(packageFolder('axe-core'), 'axe.min.js'), 'utf8');
/** A whole Chromium draws each window's toolbar in further processes, which cost more than the page. */
const UNUSED = [
  'InitialWebUI',
  'PreloadTopChromeWebUI',
  'SpareRendererForSitePerProcess',
  'WebUIOmniboxAimPopup',
  'WebUIOmniboxFullPopup',
  'WebUIOmniboxPopup',
  'WebUIReloadButton',
  // This list replaces Playwright's, which has these.
  'HttpsUpgrades',
  'MediaRouter',
  'OptimizationHints',
  'PaintHolding',
];

export async function startBrowser() {
  // No name resolves, so nothing but loopback can be reached.
  const args = [
    '--disable-gpu',
    '--disable-quic',
    '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
  ];
  const browser = await chromium.launch({ executablePath, args: [...args, `--disable-features=${UNUSED}`] });
  defer(() => browser.close());
  return browser;
}

async function openContext(browser) {
  const context = await browser.newContext({
    viewport: { width: 1280, height: 800 },
    locale: 'en-GB',
    timezoneId: 'UTC',
    reducedMotion: 'reduce',
  });
  onTestFinished(() => context.close());
  return context;
}

/**
 * Opens a page until the test ends, in a context of its own unless one is given. It records what it asks for, and any
 * script error or CSP violation.
 */
export async function openPage(browser, context) {
  const page = await (context ?? (await openContext(browser))).newPage();
  page.setDefaultTimeout(Number(process.env.BROWSER_PATIENCE_MS ?? 120_000));
  Object.assign(page, { faults: [], urls: [] });
  page.on('request', (request) => page.urls.push(request.url()));
  page.on('pageerror', (error) => page.faults.push(error.message));
  page.on(
    'console',
    (message) => /Content.Security.Policy/i.test(message.text()) && page.faults.push(message.text()),
  );
  page.press = (name) => page.getByRole('button', { name, exact: true }).click();
  page.field = (label) => page.getByLabel(label, { exact: true });
  page.choose = (name) => page.getByRole('radio', { name: new RegExp(`^${name}`) }).check();
  page.go = (name) => page.getByRole('navigation', { name: 'Views' }).getByRole('link', { name }).click();
  page.options = (label) => page.field(label).locator('option').allTextContents();
  page.see = (text) => page.getByText(text).filter({ visible: true }).first().waitFor();
  return page;
}

/** Checks the view with axe-core, wide and narrow, light and dark. SCREENSHOTS names a folder for pictures. */
export async function expectAccessible(page, name) {
  await page.waitForFunction(() => !document.querySelector('[aria-busy="true"]'));
  if (await page.evaluate(() => !window.axe)) await page.evaluate(AXE);
  for (const [width, colorScheme] of [
    [390, 'dark'],
    [390, 'light'],
    [1280, 'dark'],
    [1280, 'light'],
  ]) {
    await page.setViewportSize({ width, height: 800 });
    await page.emulateMedia({ colorScheme });
    // The scheme changes colours alone.
    const options = colorScheme === 'dark' ? { runOnly: ['color-contrast', 'link-in-text-block'] } : {};
    const { violations } = await page.evaluate(
      (only) => window.axe.run({ ...only, resultTypes: ['violations'] }),
      options,
    );
    expect
      .soft(
        violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`),
        `${name} ${width} ${colorScheme}`,
      )
      .toEqual([]);
    expect
      .soft(await page.evaluate(() => document.documentElement.scrollWidth), `${name} ${width}`)
      .toBeLessThanOrEqual(width);
    const spilling = await page.evaluate(() =>
      [...document.querySelectorAll('.card, dialog, td, li')]
        .filter((box) => box.scrollWidth > box.clientWidth + 1 && box.clientWidth > 0)
        .map((box) => box.textContent),
    );
    expect.soft(spilling, `${name} ${width}`).toEqual([]);
    if (!process.env.SCREENSHOTS) continue;
    mkdirSync(process.env.SCREENSHOTS, { recursive: true });
    await page.screenshot({
      path: join(process.env.SCREENSHOTS, `${name}-${width}-${colorScheme}.png`),
      fullPage: true,
    });
  }
}

/** On the local stack, at a link such as `/#people`. */
export async function signInAt(browser, url, email) {
  const page = await openPage(browser);
  await page.goto(url);
  await page.field('Or any address').fill(email);
  await page.keyboard.press('Enter');
  return page;
}
