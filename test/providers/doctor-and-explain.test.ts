// doctor, check and explain on a local stack whose providers run on loopback.
import { generateKeyPairSync } from 'node:crypto';
import { afterEach, beforeAll, expect, test } from 'vitest';
import { checkProviders } from '../../scripts/checks/providers.ts';
import { newProject, startDev } from '../support/cli.ts';
import { request } from '../support/functions.ts';
import { issuersCsv, startProvider } from '../support/providers.ts';

const COMPLETE = {
  authorization_endpoint: 'http://127.0.0.1/authorize',
  token_endpoint: 'http://127.0.0.1/token',
  response_types_supported: ['code'],
  code_challenge_methods_supported: ['S256'],
  id_token_signing_alg_values_supported: ['RS256'],
};
let acme;
let project;
let stack;
const json = async (...args) => JSON.parse((await project.rolegate([...args, '--json'])).stdout);
const checksOf = (domains = ['acme.example']) =>
  checkProviders([{ name: 'Acme', issuer: acme.issuer, domains }], true);

async function tryToken(token) {
  const { stdout, stderr } = await project.rolegate(['doctor', '--json', '--token', token]);
  expect(stdout + stderr).not.toMatch(/rgs_|eyJ/);
  return JSON.parse(stdout).checks.find(({ subject }) => subject === 'token');
}

beforeAll(async () => {
  [acme, project] = await Promise.all([
    startProvider(),
    newProject({ samples: ['ping-get'], sessions: '7d', pinning: true }),
  ]);
  acme.document = COMPLETE;
  const far = { issuer: 'https://id.far.invalid', client: 'app' };
  project.write(
    'policy/issuers.csv',
    issuersCsv([
      ['Acme', acme, 'acme.example'],
      ['Far', far, 'far.example'],
    ]),
  );
  stack = await startDev(project.root);
}, 120_000);
afterEach(() => Object.assign(acme, { document: COMPLETE, answer: undefined }));

test('check names the providers', async () => {
  expect((await project.rolegate(['check'])).stdout).toContain(
    `Providers beside Google:\n  Acme (acme.example): its redirect URI ends in ?provider=`,
  );
});

test('doctor passes, and leaves a provider beyond this machine alone', { timeout: 120_000 }, async () => {
  const { ok, checks } = await json('doctor');
  expect(ok, JSON.stringify(checks)).toBe(true);
  expect(checks.filter(({ subject }) => subject === 'providers')).toMatchObject([
    { status: 'ok', message: expect.stringMatching(/: Acme\.$/) },
    { status: 'skipped', message: expect.stringMatching(/Not contacted.*Far/) },
  ]);
});

test.each([
  [{ issuer: 'http://127.0.0.1/other' }, 'problem', /names the issuer/],
  [{ jwks_uri: undefined }, 'problem', /its keys are at/],
  [{ id_token_signing_alg_values_supported: ['ES256'] }, 'problem', /RS256/],
  [{ response_types_supported: ['id_token'] }, 'warning', /authorization code flow/],
  [{ code_challenge_methods_supported: ['plain'] }, 'warning', /PKCE/],
])('a discovery document with %j is a %s', async (fields, status, message) => {
  acme.document = { ...COMPLETE, ...fields };
  expect(await checksOf()).toMatchObject([{ status, message: expect.stringMatching(message) }]);
});

test('a provider that is down, or has no RSA key, is a problem', async () => {
  acme.answer = (_req, res) => res.writeHead(500).end();
  expect(await checksOf()).toMatchObject([
    { status: 'problem', message: expect.stringMatching(/answered 500/) },
  ]);
  const key = generateKeyPairSync('ed25519').publicKey.export({ format: 'jwk' });
  acme.answer = (_req, res) =>
    res.end(JSON.stringify({ issuer: acme.issuer, jwks_uri: acme.url, keys: [key] }));
  expect(await checksOf()).toMatchObject([
    { status: 'problem', message: expect.stringMatching(/no RSA key/) },
  ]);
});

test('a provider for any address needs no code flow', async () => {
  acme.document = {};
  expect(await checksOf(['*'])).toMatchObject([{ status: 'ok' }]);
});

test("--token signs in with a provider's token, and ends that session", async () => {
  expect(await tryToken(acme.sign('ana@acme.example'))).toMatchObject({
    status: 'ok',
    message: expect.stringContaining('ana@acme.example'),
  });
  expect(await json('audit')).toContainEqual(
    expect.objectContaining({ action: 'sign-out', email: 'ana@acme.example' }),
  );
});

test('--token takes an ID token with its access token', async () => {
  acme.people['a.b.c'] = { sub: 'thin', email: 'thin@acme.example', email_verified: true };
  const idToken = acme.sign('thin@acme.example', { sub: 'thin', email_verified: undefined });
  expect(await tryToken(`${idToken}~a.b.c`)).toMatchObject({ status: 'ok' });
});

test.each([
  [{ email_verified: undefined }, /not verified/],
  [{ aud: 'api://default' }, /audience is "api:\/\/default".*our-app/],
  [{ iss: 'http://127.0.0.1/other' }, /issuer is "http:\/\/127.0.0.1\/other"/],
  [{ email: 'ana@far.example' }, /own provider: Far/],
])('--token says why it is refused with %j', async (claims, reason) => {
  const { status, message, remedy } = await tryToken(acme.sign('ana@acme.example', claims));
  expect([status, `${message} ${remedy}`]).toEqual(['problem', expect.stringMatching(reason)]);
});

test("explain counts a listed domain's grants, and refuses its Google accounts", async () => {
  await project.rolegate(['grant', '@acme.example', 'viewer']);
  const token = await stack.tokenOf('admin@example.com');
  const both = async (email, hd) => {
    const question = { email, method: 'GET', path: '/ping', hd };
    const answer = await request(`${stack.url}/api/v1/access/explain`, {
      method: 'POST',
      token,
      json: question,
    });
    expect(await json('explain', email, 'GET', '/ping', ...(hd ? ['--hd', hd] : []))).toEqual(answer.body);
    return answer.body;
  };
  expect(await both('Bo@Acme.example')).toMatchObject({ allowed: true, provider: 'Acme' });
  expect(await both('bo@acme.example', 'other.example')).toMatchObject({ allowed: true });
  expect(await both('bo@other.example', 'acme.example')).toMatchObject({
    allowed: false,
    refusal: 'wrong_provider',
    rule: null,
  });
});

test('explain does not call an address pinned when its next sign-in releases the pin', async () => {
  await project.rolegate(['grant', 'cy@moved.example', 'viewer']);
  await request(`${stack.url}/api/v1/ping`, { token: await stack.tokenOf('cy@moved.example') });
  const pinning = { ROLEGATE_PIN_ACCOUNTS: 'true' };
  const pinned = async () =>
    JSON.parse(
      (await project.rolegate(['explain', 'cy@moved.example', 'GET', '/ping', '--json'], pinning)).stdout,
    ).pinned;
  expect(await pinned()).toBe(true);
  project.write('policy/issuers.csv', issuersCsv([['Acme', acme, 'moved.example']]));
  expect(await pinned()).toBeUndefined();
});
