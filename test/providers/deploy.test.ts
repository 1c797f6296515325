// Deploys a project that lists providers to the stand-in for gcloud. Nothing here reaches an issuer.
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { findFaults } from '../../scripts/checks/functions.ts';
import { newProject } from '../support/cli.ts';
import { Cloud } from '../support/cloud.ts';
import { built, deployTo } from '../support/gcloud.ts';
import { issuersCsv } from '../support/providers.ts';
import { startServer } from '../support/servers.ts';

const cloud = new Cloud();
let project;
let listing;
const list = (domains, issuer = 'https://id.acme.invalid') => {
  project.write('policy/issuers.csv', issuersCsv([['Acme', { issuer, client: 'app' }, domains]]));
  return built(project);
};
const written = (name) => readFileSync(join(project.root, 'dist', name), 'utf8');

beforeAll(async () => {
  project = await newProject({ samples: ['ping-get'], sessions: '7d' });
  expect((await deployTo(cloud, await built(project))).code).toBe(0);
}, 120_000);

test('an issuer on loopback is refused before gcloud is called', async () => {
  expect(await deployTo(cloud, await list('acme.example', 'http://127.0.0.1:9'))).toMatchObject({
    code: 1,
    calls: [],
    stderr: expect.stringMatching(/Nothing was deployed: .*127.0.0.1:9/),
  });
});

test('a partial deploy brings in the look-up, which has no right, and every protected function', async () => {
  listing = await list('acme.example');
  const { stderr, deployed, calls } = await deployTo(cloud, listing, { names: ['ping-get'] });
  expect(stderr).toMatch(/to keep the set in step: .*identity-provider.*sign-in.*users-info/);
  const command = JSON.stringify(deployed['identity-provider']);
  expect(command).toContain('rolegate-console@');
  expect(command).not.toMatch(/PGUSER|PGPASSWORD/);
  expect(JSON.stringify(calls)).not.toContain('rolegate-unprotected');
  const bindings = calls.filter(({ name }) => name === 'identity-provider');
  expect(JSON.stringify(bindings)).toMatch(/allUsers|allow-unauthenticated/);
  expect((await deployTo(cloud, listing, { names: ['ping-get'] })).names).toEqual(['ping-get']);
});

test('the look-up is in the gateway, the description and the client', () => {
  expect(JSON.parse(written('api-gateway.json')).paths).toHaveProperty(['/api/v1/identity-provider', 'get']);
  expect(JSON.parse(written('openapi.json')).paths['/identity-provider'].get).toMatchObject({
    security: [],
    parameters: [{ name: 'domain', required: true }],
  });
  expect(written('api.ts')).toContain("'GET /identity-provider': { name: 'identity-provider'");
});

test('a look-up with an old list is a fault', async () => {
  const url = await startServer((_req, res) => res.writeHead(404).end('{"code":"not_found"}'));
  const one = listing.functions.find(({ name }) => name === 'identity-provider');
  expect(await findFaults([{ one, url }], listing.policy)).toMatchObject([
    { what: expect.stringMatching(/list of providers differs/) },
  ]);
});

test('another issuer for the same domain puts them all out of step', async () => {
  const { names } = await deployTo(cloud, await list('acme.example', 'https://new.acme.invalid'), {
    names: ['ping-get'],
  });
  expect(names).toEqual(expect.arrayContaining(['identity-provider', 'sign-in', 'users-info']));
});

test('without the file, the look-up is reported, and --prune deletes it', async () => {
  rmSync(join(project.root, 'policy/issuers.csv'));
  const plain = await built(project);
  expect((await deployTo(cloud, plain)).stderr).toMatch(/no longer in the set.*identity-provider/);
  expect((await deployTo(cloud, plain, { prune: true })).changes).toContain('functions delete');
});
