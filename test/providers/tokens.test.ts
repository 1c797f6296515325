// Which providers' tokens sign-in accepts, and what each one is believed for.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { linkGroups } from '../support/directory.ts';
import { request } from '../support/functions.ts';
import { deploy, pinningWorld, startProvider } from '../support/providers.ts';
import { grant } from '../support/tenants.ts';

const INVALID = 'invalid_token';
const secondsAgo = (seconds) => Math.floor(Date.now() / 1000) - seconds;
const providers = {};
let set;
const outcomeOf = async (token) => (await set.trySignIn(token)).body.code ?? 'ok';

beforeAll(async () => {
  providers.Entra = await startProvider('/0a1b2c3d-0000-4000-8000-000000000001/v2.0', 'app-guid');
  providers.Okta = await startProvider('/oauth2/default', '0oa1b2c3');
  providers.Auth0 = await startProvider('/', 'auth0-client');
  providers.Firebase = await startProvider('/my-project', 'my-project');
  providers.Flaky = await startProvider();
  const domains = {
    Entra: 'entra.example',
    Okta: 'okta.example müller.example',
    Auth0: 'auth0.example',
    Firebase: '*',
    Flaky: 'flaky.example',
  };
  set = await deploy(
    await pinningWorld(),
    Object.entries(providers).map(([name, one]) => [name, one, domains[name]]),
  );
});

const ENTRA = {
  email_verified: undefined,
  tid: '0a1b2c3d',
  ver: '2.0',
  preferred_username: 'boss@entra.example',
};
const FIREBASE = { user_id: 'u1', firebase: { identities: {}, sign_in_provider: 'password' } };
test.each([
  ['Entra', 'a@entra.example', { ...ENTRA, xms_edov: true }, 'ok'],
  ['Entra', 'a@entra.example', { ...ENTRA, xms_edov: '1' }, 'ok'],
  ['Entra', 'a@entra.example', { ...ENTRA, xms_edov: false }, INVALID],
  ['Entra', 'a@entra.example', ENTRA, INVALID],
  ['Entra', undefined, { ...ENTRA, xms_edov: true }, INVALID],
  ['Entra', 'a@entra.example', { ...ENTRA, xms_edov: true, azp: 'another-app', scp: 'read' }, INVALID],
  ['Entra', 'guest@example.com', { ...ENTRA, xms_edov: true }, INVALID],
  ['Okta', 'A@Okta.example', { sub: '00u1', ver: 1, amr: ['pwd'], idp: '00o1' }, 'ok'],
  ['Okta', 'a@xn--mller-kva.example', {}, 'ok'],
  ['Okta', 'a@okta.example', { email_verified: undefined, at_hash: 'x' }, INVALID],
  ['Okta', 'a@okta.example', { email_verified: false, xms_edov: true }, INVALID],
  ['Okta', 'a@okta.example', { aud: 'api://default', cid: '0oa1b2c3' }, INVALID],
  ['Okta', 'a@sub.okta.example', {}, INVALID],
  ['Okta', 'a@MÜLLER.example', {}, INVALID],
  ['Okta', 'a@okta.example', { events: {} }, INVALID],
  ['Okta', 'a@entra.example', {}, 'wrong_provider'],
  ['Auth0', 'a@auth0.example', { sub: 'samlp|corp|a@auth0.example', exp: secondsAgo(-36_000) }, 'ok'],
  ['Auth0', 'a@auth0.example', { aud: ['auth0-client', 'api'], azp: 'auth0-client' }, 'ok'],
  ['Auth0', 'a@auth0.example', { aud: ['auth0-client', 'api'] }, INVALID],
  ['Auth0', 'a@auth0.example', { aud: 'api', azp: 'auth0-client' }, INVALID],
  ['Auth0', 'a@auth0.example', { iat: secondsAgo(7200), exp: secondsAgo(-7200) }, 'token_expired'],
  ['Auth0', 'a@auth0.example', { exp: secondsAgo(60) }, 'token_expired'],
  ['Auth0', 'a@auth0.example', { exp: undefined }, INVALID],
  ['Auth0', 'a@auth0.example', { sub: 7 }, INVALID],
  ['Firebase', 'anyone@gmail.com', FIREBASE, 'ok'],
  ['Firebase', 'anyone@gmail.com', { ...FIREBASE, email_verified: false }, INVALID],
  ['Firebase', 'anyone@gmail.com', { firebase: { tenant: 'other' } }, INVALID],
  ['Firebase', 'a@okta.example', FIREBASE, 'wrong_provider'],
  ['Firebase', 'a@MÜLLER.example', FIREBASE, 'wrong_provider'],
  ['Firebase', 'a@ｏkta.example', FIREBASE, 'wrong_provider'],
  ['Firebase', 'ci@p.iam.gserviceaccount.com', FIREBASE, INVALID],
])('%s: %s with %j is %s', async (name, email, claims, expected) => {
  expect(await outcomeOf(providers[name].sign(email, claims))).toBe(expected);
});

test('an ID token that does not say whether its address is verified counts with its own access token', async () => {
  const { Okta } = providers;
  const person = { sub: 'thin', email: 'thin@okta.example', email_verified: true };
  Okta.people = {
    own: person,
    another: { ...person, sub: 'another' },
    unverified: { ...person, email_verified: false },
    foreign: { ...person, email: 'thin@entra.example' },
  };
  const thin = Okta.sign(person.email, { sub: 'thin', email_verified: undefined });
  const denied = Okta.sign(person.email, { sub: 'thin', email_verified: false });
  const tokens = ['own', 'another', 'unverified', 'unknown', 'foreign'].map((one) => `${thin}~${one}`);
  expect(await Promise.all([...tokens, `${denied}~own`].map(outcomeOf))).toEqual([
    'ok',
    INVALID,
    INVALID,
    INVALID,
    'wrong_provider',
    INVALID,
  ]);
});

test("a listed provider's session has its domain's grants, and one for any address has none", async () => {
  await set.change('admin', grant('@okta.example', 'editor'), grant('@example.org', 'editor'));
  expect([
    await set.signIn(providers.Okta.sign('b@okta.example', { sub: '00u2' })),
    await set.signIn(providers.Firebase.sign('b@example.org', { hd: 'example.org' })),
  ]).toMatchObject([
    {
      email: 'b@okta.example',
      hd: 'okta.example',
      sub: expect.stringMatching(/^oidc:\w+:00u2$/),
      roles: ['editor'],
    },
    { email: 'b@example.org', roles: [] },
  ]);
});

test("Google's tokens for a listed domain are refused everywhere, and only sign-in takes a provider's", async () => {
  for (const token of [
    set.google.sign('c@OKTA.example'),
    set.google.sign('c@alias.example', { hd: 'okta.example' }),
  ])
    for (const answer of [await set.whoami(token), await set.signIn(token)])
      expect(answer).toMatchObject({
        status: 401,
        code: 'wrong_provider',
        detail: expect.stringContaining('Okta'),
      });
  expect([
    (await set.whoami(providers.Okta.sign('c@okta.example'))).code,
    (await set.signIn(set.tokenOf('viewer'))).roles,
  ]).toEqual([INVALID, ['viewer']]);
});

test('a token makes sign-in fetch nothing but the keys of the issuer that it chooses', async () => {
  const [stranger, { Okta, Auth0 }] = [await startProvider(), providers];
  const pointers = { jku: `${stranger.url}/keys`, x5u: `${stranger.url}/keys` };
  const forged = (claims, header) => stranger.sign('a@okta.example', { aud: Okta.client, ...claims }, header);
  const tokens = [
    forged({}),
    forged({ iss: Okta.issuer }, pointers),
    forged({ iss: Okta.issuer }, { kid: undefined }),
    forged({ iss: Okta.issuer }, { alg: 'none' }),
    forged({ iss: Okta.issuer }, { alg: 'HS256' }),
    forged({ iss: Okta.issuer }, { kid: { toString: 1 } }),
    Okta.sign('a@okta.example', { iss: `${Okta.issuer}/` }),
    Okta.sign('a@okta.example', {}, { typ: 'at+jwt' }),
    Auth0.sign('a@okta.example', { iss: Okta.issuer, aud: Okta.client }),
  ];
  expect([await Promise.all(tokens.map(outcomeOf)), stranger.requests]).toEqual([
    tokens.map(() => INVALID),
    [],
  ]);
});

describe("a provider's keys", () => {
  const freshSignIn = async () => {
    const { url } = await set.start('sign-in', {}, set.folderOf('sign-in'));
    return async (provider, email) =>
      (await request(url, { method: 'POST', token: provider.sign(email) })).body.code ?? 'ok';
  };

  test('work at once after a rotation, and made-up key IDs cause few fetches', async () => {
    const [signIn, { Flaky }] = [await freshSignIn(), providers];
    expect(await signIn(Flaky, 'a@flaky.example')).toBe('ok');
    const old = Flaky.sign('a@flaky.example');
    Flaky.rotate();
    expect([await signIn(Flaky, 'a@flaky.example'), await signIn({ sign: () => old })]).toEqual([
      'ok',
      INVALID,
    ]);
    const before = Flaky.requests.length;
    for (let n = 0; n < 30; n++)
      await signIn({ sign: () => Flaky.sign('a@flaky.example', {}, { kid: `k${n}` }) });
    expect(Flaky.requests.length - before).toBeLessThan(15);
  });

  test.each([
    ['never answers', () => ({ answer() {} })],
    ['redirects', (to) => ({ answer: (_, res) => res.writeHead(302, { location: `${to}/keys` }).end() })],
    [
      'switches protocols',
      () => ({ answer: (_, res) => res.writeHead(101, { connection: 'upgrade', upgrade: 'x' }).end() }),
    ],
    ['names another issuer', (to) => ({ document: { issuer: to } })],
    ['has its keys at another server', (to) => ({ document: { jwks_uri: `${to}/keys` } })],
  ])('are unavailable to its own people alone where it %s', async (_, fault) => {
    const [signIn, other, { Flaky, Okta }] = [await freshSignIn(), await startProvider(), providers];
    Object.assign(Flaky, fault(other.url));
    const outcomes = await Promise.all([signIn(Flaky, 'a@flaky.example'), signIn(Okta, 'd@okta.example')]);
    Object.assign(Flaky, { answer: undefined, document: {} });
    expect([outcomes, other.requests]).toEqual([['keys_unavailable', 'ok'], []]);
  });
});

test('the look-up answers for one domain, and no other bundle has an issuer or the library', async () => {
  const { url } = await set.fn('identity-provider');
  const ask = async (domain) => (await request(`${url}?domain=${domain}`)).body;
  const { issuer, client } = providers.Okta;
  for (const domain of ['OKTA.example', encodeURIComponent('MÜLLER.example')])
    expect(await ask(domain)).toEqual({
      name: 'Okta',
      issuer,
      client,
      tag: expect.stringMatching(/^[\da-f]{20}$/),
    });
  expect((await Promise.all(['example.org', '*', ''].map(ask))).map(({ code }) => code)).toEqual([
    'no_provider',
    'invalid_query',
    'invalid_query',
  ]);
  const has = (name, text) => readFileSync(join(set.folderOf(name), 'index.cjs'), 'utf8').includes(text);
  const names = ['sign-in', 'sign-out', 'whoami', 'console'];
  for (const text of [issuer, 'ERR_JWT_EXPIRED'])
    expect(names.filter((name) => has(name, text))).toEqual(['sign-in']);
  expect(has('console', 'okta.example')).toBe(false);
});

test('whatever one provider signs, it gets no access, pin or group of anyone outside its domains', async () => {
  const { Okta, Auth0, Firebase } = providers;
  const victims = ['v@auth0.example', 'v@example.com', 'v@gmail.com', 'ci@p.iam.gserviceaccount.com'];
  await linkGroups(set, { 'eng@example.com': [{ type: 'USER', id: '7', email: 'member@example.com' }] });
  const grantees = [...victims, '@auth0.example', '@example.com', 'group:eng@example.com'];
  await set.change('admin', ...grantees.map((one) => grant(one, 'admin')));
  const { sub } = await set.signIn(Auth0.sign(victims[0], { sub: '7' }));
  await set.signIn(set.google.sign(victims[1], { sub: '8' }));
  const foreignPins = () =>
    set.database.sql("SELECT * FROM rolegate_pins WHERE subject !~ '@okta.example$' ORDER BY subject");
  const before = await foreignPins();

  const disguises = [
    (email) => email,
    (email) => email.toUpperCase(),
    (email) => `${email}.`,
    (email) => `${email} `,
    (email) => `${email}@okta.example`,
    (email) => `${email}\0@okta.example`,
    (email) => `"${email}"@okta.example`,
    (email) => email.replace('@', '@okta.example@'),
    (email) => [email, 'x@okta.example'],
  ];
  const email = fc.oneof(
    fc
      .tuple(fc.constantFrom(...grantees, 'member@example.com'), fc.constantFrom(...disguises))
      .map(([one, disguise]) => disguise(one)),
    fc.constantFrom('x@okta.example', 'y@okta.example', 'group:eng@okta.example', 'key:1@okta.example'),
  );
  const claims = fc.record(
    {
      sub: fc.constantFrom('7', '8', sub, 'account:7', `:${sub}`),
      hd: fc.constantFrom('example.com', 'auth0.example'),
      iss: fc.constantFrom(
        Okta.issuer,
        Okta.issuer,
        Auth0.issuer,
        Firebase.issuer,
        'https://accounts.google.com',
      ),
      aud: fc.constantFrom(Okta.client, Okta.client, Auth0.client),
      groups: fc.constant(['eng@example.com']),
    },
    { requiredKeys: [] },
  );
  let accepted = 0;
  const isConfined = async (address, more) => {
    const caller = await set.signIn(Okta.sign(address, more));
    if (caller.code) return expect([401, 403]).toContain(caller.status);
    accepted++;
    expect(caller).toMatchObject({
      email: expect.stringMatching(/^[xy]@okta\.example$/),
      hd: 'okta.example',
    });
    expect(caller.roles).not.toContain('admin');
    expect(['7', '8', sub]).not.toContain(caller.sub);
  };
  await fc.assert(
    fc.asyncProperty(email, claims, async (...args) => void (await isConfined(...args))),
    { seed: 3, numRuns: 300 },
  );
  expect([await foreignPins(), accepted > 20]).toEqual([before, true]);

  // A provider for any address is believed for these, but it takes over no pin and is no Google account.
  expect([
    (await set.signIn(Firebase.sign(victims[1], { sub: '8' }))).code,
    (await set.signIn(Firebase.sign('x@example.net', { sub: '7' }))).roles,
    await foreignPins(),
  ]).toEqual(['account_changed', [], before]);
});
