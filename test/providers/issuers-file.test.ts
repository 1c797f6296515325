import { beforeAll, expect, test } from 'vitest';
import { checkProject } from '../../scripts/policy/check.ts';
import { readIssuers } from '../../scripts/policy/read-issuers.ts';
import { acceptProviderTokens } from '../../shared/providers/tokens.ts';
import { newProject } from '../support/cli.ts';

const HEADER = 'name,issuer,client,domains';
const OKTA = 'https://acme.okta.com';
const ACME = `Acme,${OKTA},0oa1,acme.example`;
const ENTRA = 'https://login.microsoftonline.com';
let project;
beforeAll(async () => {
  project = await newProject({ samples: [] });
});

async function read(text) {
  project.write('policy/issuers.csv', text);
  const findings = [];
  const issuers = await readIssuers(project.root, findings);
  return { issuers, findings: findings.map((one) => Object.values(one).join(' ')).join('\n') };
}

test.each([
  `${HEADER}\nAcme,${OKTA},0oa1,acme.example labs.example`,
  `\uFEFFsep=;\r\nDomains;Name;Issuer;Client;\r\n# ours\r\n@Acme.example, labs.example; Acme ;${OKTA};0oa1;\r\n;;;;\r\n`,
  `name\tissuer\tclient\tdomains\nAcme\t${OKTA}\t0oa1\t"acme.example\nlabs.example"`,
  `${HEADER},Remarks\nAcme,${OKTA},0oa1,acme.example labs.example,signed in May`,
])('reads %j', async (text) => {
  expect(await read(text)).toMatchObject({
    issuers: [{ name: 'Acme', issuer: OKTA, client: '0oa1', domains: ['acme.example', 'labs.example'] }],
    findings: '',
  });
});

test.each([
  `${ENTRA}/0a1b2c3d-0000-4000-8000-000000000001/v2.0,c,outlook-tools.example live.acme.example`,
  'https://acme.eu.auth0.com/,c,acme.example',
  'https://sso.acme.example:8443/realms/staff,c,acme.example',
  'https://securetoken.google.com/my-project,my-project,acme.example',
  'http://127.0.0.1:9000,c,acme.example',
])('accepts %s', async (row) => {
  expect(await read(`${HEADER}\nAcme,${row}`)).toMatchObject({ issuers: [{ name: 'Acme' }], findings: '' });
});

test.each([
  [`${ACME}\nOther,https://b.example,c,x.example ACME.example`, 'A domain has one provider'],
  [`A,${OKTA},a,müller.example\nB,${OKTA},b,xn--mller-kva.example`, 'A domain has one provider'],
  [`A,${OKTA},a,*\nB,${OKTA},b,*`, 'A domain has one provider'],
  [`${ACME}\nAcme,${OKTA},0oa1,labs.example`, 'on one line'],
  ...['gmail.com', 'outlook.com', 'hotmail.co.uk', 'gmx.de'].map((one) => [
    `A,${OKTA},a,${one}`,
    'public mail',
  ]),
  [`A,${OKTA},a,p.iam.gserviceaccount.com`, 'service accounts'],
  [`A,${OKTA},a,*.acme.example`, 'each subdomain'],
  [`A,${OKTA},a,ｂ.example`, 'only look like'],
  [`A,${OKTA},a,`, "List the provider's domains"],
  [`${ACME},labs.example`, 'no heading'],
  ...['common', 'organizations', '9188040d-6c67-4c5b-b112-36a304b66dad', 'acme.example'].map((one) => [
    `A,${ENTRA}/${one}/v2.0,a,acme.example`,
    "not one organization's",
  ]),
  ['A,https://accounts.google.com,a,acme.example', 'shared by many'],
  ['A,http://sso.acme.example,a,acme.example', 'must use https'],
  ...['acme.okta.com', 'https://Acme.okta.com', `${OKTA}?a`, 'https://me@acme.okta.com'].map((one) => [
    `A,${one},a,acme.example`,
    'not a plain URL',
  ]),
  [`A,${OKTA}/.well-known/openid-configuration,a,acme.example`, 'Leave out'],
  ['A,https://acme.auth0.com,a,acme.example', 'must end in a slash'],
  ['A,https://securetoken.google.com/mine,theirs,*', "the project's ID"],
  [`A,${OKTA},1.23457E+17,acme.example`, 'spreadsheet'],
  [`A,${OKTA},,acme.example`, 'client ID'],
  [`,${OKTA},a,acme.example`, 'a name'],
  ['', 'lists no provider'],
])('refuses %j', async (rows, message) => {
  expect((await read(`${HEADER}\n${rows}`)).findings).toMatch(
    new RegExp(`error.*${message}|${message}.*error`),
  );
});

test('a misspelt or missing column is an error, and * gets a notice', async () => {
  expect((await read(`name,issuer,client,domain\n${ACME}`)).findings).toContain('meant to be "domains"');
  expect((await read(`name,issuer,domains\nA,${OKTA},a.example`)).findings).toContain('"client" is missing');
  expect((await read(`${HEADER},enabled\n${ACME},no`)).findings).toContain('no column "enabled"');
  expect(await read(`${HEADER}\nOurs,${OKTA},a,*`)).toMatchObject({
    issuers: [{ domains: ['*'] }],
    findings: expect.stringContaining('any address'),
  });
});

test('a row that is read as a comment gets a notice', async () => {
  expect((await read(`${HEADER}\n${ACME}\n"#1 Plumbing",${OKTA},b,b.example`)).findings).toContain(
    'is a comment',
  );
});

test('the file needs sessions', async () => {
  await read(`${HEADER}\n${ACME}`);
  expect(JSON.stringify((await checkProject(project.root)).findings)).toContain('need sessions');
});

test('an issuer on loopback is refused on Google Cloud', () => {
  const issuers = [{ issuer: 'http://127.0.0.1:9000' }];
  expect(() => acceptProviderTokens(issuers, { K_SERVICE: 'sign-in' })).toThrow('refused on Google Cloud');
});
