// The local stack and the test helpers stand in for every listed provider. Nothing here reaches an issuer.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { callFunction, startApp } from '../../scripts/testing.ts';
import { protect } from '../../shared/index.ts';
import { newProject, startDev } from '../support/cli.ts';
import { request } from '../support/functions.ts';
import { issuersCsv } from '../support/providers.ts';

const ACME = ['Acme', { issuer: 'https://id.acme.invalid', client: 'app' }, 'acme.example example.com'];
const OURS = ['Ours', { issuer: 'https://id.ours.invalid', client: 'app' }, '*'];
const SOON = { timeout: 60_000, interval: 250 };

async function listingProject() {
  const project = await newProject({ samples: [], sessions: '7d', pinning: true });
  project.addFunction('whoami', "'GET /whoami', ({ caller }) => caller");
  project.allow('p, any, /whoami, GET');
  project.write('policy/issuers.csv', issuersCsv([ACME, OURS]));
  return project;
}

describe('under npm start', () => {
  let project;
  let stack;
  const tokenOf = async (...args) => (await project.rolegate(['token', ...args])).stdout.trim();
  const get = (path, token) => request(`${stack.url}/api/v1${path}`, { token });
  beforeAll(async () => {
    project = await listingProject();
    stack = await startDev(project.root);
  }, 120_000);

  test("the gateway issues the provider's token for a listed domain, which only sign-in takes", async () => {
    const token = await stack.tokenOf('Ana@ACME.example');
    const claims = JSON.parse(Buffer.from(token.split('.')[1], 'base64url'));
    expect(claims).toMatchObject({ iss: 'https://id.acme.invalid', aud: 'app' });
    expect((await get('/whoami', token)).status).toBe(401);
    expect((await request(`${stack.url}/api/v1/sessions`, { method: 'POST', token })).status).toBe(201);
  });

  test('the command prints a session, also for the seeded admin and for a provider of any address', async () => {
    expect((await get('/users/info', await tokenOf('admin@example.com'))).body.roles).toEqual(['admin']);
    const { body } = await get('/whoami', await tokenOf('bo@other.example', '--provider', 'ours'));
    expect([body.sub, body.hd]).toEqual([expect.stringMatching(/^oidc:/), undefined]);
    expect((await get('/whoami', await tokenOf('bo@other.example'))).body.sub).toMatch(/^\d+$/);
    const fromGoogle = await tokenOf('ana@acme.example', '--provider', 'Google');
    expect((await get('/whoami', fromGoogle)).body.code).toBe('wrong_provider');
  });

  test.each([
    [['--provider', 'Nope'], /only Google, Acme, Ours/],
    [['--provider', 'Ours'], /sign-in refuses: .*Acme/],
    [['--for', '5s'], /add --id-token/],
  ])('the command refuses %j', async (flags, message) => {
    const { code, stderr } = await project.rolegate(['token', 'ana@acme.example', ...flags]);
    expect([code, stderr]).toEqual([1, expect.stringMatching(message)]);
  });

  test('follows the file as it is edited, deleted and added', { timeout: 180_000 }, async () => {
    const lookUp = async () => {
      const { body } = await get('/identity-provider?domain=new.example');
      return body.name ?? body.code;
    };
    const subOf = async () => (await get('/whoami', await tokenOf('cy@new.example'))).body.sub;
    const listed = issuersCsv([[ACME[0], ACME[1], 'new.example']]);
    expect(await lookUp()).toBe('no_provider');
    project.write('policy/issuers.csv', listed);
    await expect.poll(lookUp, SOON).toBe('Acme');
    expect(await subOf()).toMatch(/^oidc:/);
    rmSync(join(project.root, 'policy/issuers.csv'));
    await expect.poll(lookUp, SOON).toBe('not_found');
    expect(await subOf()).toMatch(/^\d+$/);
    project.write('policy/issuers.csv', listed);
    await expect.poll(lookUp, SOON).toBe('Acme');
  });
});

describe("in a project's tests", () => {
  const ana = { email: 'ana@acme.example' };
  let project;
  let app;
  beforeAll(async () => {
    project = await listingProject();
    app = await startApp({ project: project.root });
  }, 120_000);
  afterAll(() => app?.stop());

  test('startApp and callFunction give a handler the same caller', async () => {
    const caller = await (await app.call('GET /whoami', ana)).json();
    expect(caller).toMatchObject({ ...ana, hd: 'acme.example', sub: expect.stringMatching(/^oidc:/) });
    const whoami = protect('GET /whoami', (context) => context.caller);
    expect(await (await callFunction(whoami, { ...ana, project: project.root })).json()).toEqual(caller);
  });

  test('startApp signs in, survives a sign-out, and makes more calls at once than an address has sessions', async () => {
    expect((await app.call('POST /sessions', ana)).status).toBe(201);
    expect((await app.call('DELETE /sessions?everywhere=true', ana)).status).toBe(200);
    const answers = await Promise.all(Array.from({ length: 120 }, () => app.call('GET /whoami', ana)));
    expect(new Set(answers.map(({ status }) => status))).toEqual(new Set([200]));
  });

  test('startApp gives the refusal of a blocked person', async () => {
    const body = { changes: [{ action: 'block', email: 'gone@acme.example' }] };
    expect((await app.call('POST /access/changes', { email: 'admin@example.com', body })).status).toBe(200);
    const refusal = await app.call('GET /whoami', { email: 'gone@acme.example' });
    expect([refusal.status, (await refusal.json()).code]).toEqual([403, 'blocked']);
  });
});
