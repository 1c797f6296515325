// Servers that publish signing keys as an OpenID provider does, and a project that lists them.
import { createHash, generateKeyPairSync, sign } from 'node:crypto';
import { join } from 'node:path';
import { newProject } from './cli.ts';
import { createWorld, request } from './functions.ts';
import { startServer } from './servers.ts';
import { tenantWorld } from './tenants.ts';

const encode = (part) => Buffer.from(JSON.stringify(part)).toString('base64url');

/** `path` ends the issuer's URL. A test may set `answer`, which then takes every request, `document`, and `people` by access token. */
export async function startProvider(path = '', client = 'our-app') {
  const provider = { client, requests: [], document: {}, people: {} };
  let key;
  const url = await startServer((req, res) => {
    provider.requests.push(req.url);
    if (provider.answer) return provider.answer(req, res);
    if (req.url === '/userinfo') {
      const person = provider.people[req.headers.authorization.slice('Bearer '.length)];
      return res.writeHead(person ? 200 : 401).end(JSON.stringify(person));
    }
    const bodies = {
      [`${path.replace(/\/$/, '')}/.well-known/openid-configuration`]: {
        issuer: provider.issuer,
        jwks_uri: `${url}/keys`,
        userinfo_endpoint: `${url}/userinfo`,
        ...provider.document,
      },
      '/keys': { keys: [key.jwk] },
    };
    res.writeHead(bodies[req.url] ? 200 : 404).end(JSON.stringify(bodies[req.url]));
  });
  provider.url = url;
  provider.issuer = url + path;
  provider.rotate = () => {
    const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
    const jwk = publicKey.export({ format: 'jwk' });
    key = { privateKey, jwk: { ...jwk, use: 'sig', kid: createHash('sha1').update(jwk.n).digest('hex') } };
  };
  provider.rotate();
  provider.sign = (email, claims = {}, header = {}) => {
    const now = Math.floor(Date.now() / 1000);
    const usual = { iss: provider.issuer, aud: client, sub: `id-of-${email}`, iat: now, exp: now + 3600 };
    const parts = [
      { alg: 'RS256', kid: key.jwk.kid, ...header },
      { ...usual, email, email_verified: true, ...claims },
    ];
    const signed = parts.map(encode).join('.');
    return `${signed}.${sign('sha256', Buffer.from(signed), key.privateKey).toString('base64url')}`;
  };
  return provider;
}

/** Takes rows of `[name, provider, domains]`. */
export const issuersCsv = (rows) =>
  [
    'name,issuer,client,domains',
    ...rows.map(([name, { issuer, client }, domains]) => [name, issuer, client, domains]),
  ].join('\n');

/** Builds a project with sessions that lists these rows, and returns the calls to its functions in this world. */
export async function deploy(world, rows, { withLinks = false } = {}) {
  const project = await newProject({ samples: [], sessions: '7d' });
  project.addFunction('whoami', "'GET /whoami', ({ caller }) => caller");
  const manages = (option) => `{ manages: { scope: '/orgs/:org', roles: ['viewer'], ${option}: true } }`;
  if (withLinks) {
    project.addFunction(
      'manage-link',
      `'POST /orgs/:org/links', ({ access }) => access.createLink('viewer', { uses: 9 }), ${manages('links')}`,
    );
    project.addFunction(
      'manage-join',
      `'POST /orgs/:org/join', ({ access, body }) => access.redeem(body.secret), ${manages('redeems')}`,
    );
    project.allow('p, editor, /orgs/:org/links, POST\np, any, /orgs/:org/join, POST');
  }
  project.allow('p, any, /whoami, GET');
  if (rows.length > 0) project.write('policy/issuers.csv', issuersCsv(rows));
  const { code, stderr } = await project.rolegate(['build']);
  if (code !== 0) throw new Error(stderr);
  const set = await tenantWorld(project, {}, () => Object.create(world));
  set.project = project;
  set.folderOf = (name) => join(project.root, 'dist/functions', name);
  set.trySignIn = async (token) => request((await set.fn('sign-in')).url, { method: 'POST', token });
  set.whoami = async (token) => (await request((await set.fn('whoami')).url, { token })).body;
  /** Signs in, and gives the caller that the session stands for, with the session as `token`. Or it gives the error. */
  set.signIn = async (idToken) => {
    const { status, body } = await set.trySignIn(idToken);
    return status === 201 ? { ...(await set.whoami(body.token)), token: body.token } : body;
  };
  return set;
}

export const pinningWorld = () => createWorld({ leaseMs: 0, env: { ROLEGATE_PIN_ACCOUNTS: 'true' } });
