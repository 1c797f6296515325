import { join } from 'node:path';
import { sharedFolder } from './cleanup.ts';
import { newProject, rolegate } from './cli.ts';
import { createWorld, request } from './functions.ts';
import { tenantWorld } from './tenants.ts';

/** The request says which call the handler makes, and with what. */
const RELAY = '({ access, body }) => access[body.call](...body.args)';
const ROLES = "scope: '/orgs/:org', roles: ['owner', 'member', 'guest']";

/** Those whose names start with "manage-" connect as rolegate_app. */
const FUNCTIONS = {
  'manage-new': `'POST /orgs', ${RELAY}, { manages: { scope: '/orgs/:org', roles: ['owner'] } }`,
  'manage-org': `'POST /orgs/:org/people', ${RELAY},
    { manages: { ${ROLES}, clear: true, domains: true, keys: true, links: true } }`,
  'manage-join': `'POST /orgs/:org/join', ${RELAY}, { manages: { ${ROLES}, redeems: true } }`,
  'doc-get': "'GET /orgs/:org/docs/:doc', ({ caller }) => caller",
  'news-get': "'GET /news', () => 'news'",
};

const RULES = `p, any, /orgs, POST
p, any, /news, GET
p, any, /orgs/:org/join, POST
p, owner, /orgs/:org/people, POST
p, guest, /orgs/:org/docs/:doc, GET
p, owner, /users, GET
p, owner, /audit, GET
p, owner, /users/:userid/:role, POST
p, owner, /users/:userid/:role, DELETE
g, admin, owner
g, owner, member
g, member, guest`;

const LIMITS = `role,scope,longest,keep,for
owner,/orgs/:org,,yes,people keys
member,/orgs/:org,,,people domains keys
guest,/orgs/:org,30d,,
editor,,,,people keys
admin,,,,people keys`;

/** Builds a project with keys and links, and without sessions, in `parent`. */
export async function buildWithKeys(parent) {
  const project = await newProject({ parent, samples: ['ping-put'] });
  for (const [name, args] of Object.entries(FUNCTIONS)) project.addFunction(name, args);
  project.allow(RULES);
  project.write('policy/roles.csv', LIMITS);
  const { code, stderr } = await project.rolegate(['build']);
  if (code !== 0) throw new Error(stderr);
  return project;
}

/** Test files share it, so none may change it. */
export async function keyProject() {
  const root = join(await sharedFolder('keys-and-links', buildWithKeys), 'my project');
  return {
    root,
    folderOf: (name) => join(root, 'dist/functions', name),
    rolegate: (args, env) => rolegate(args, { cwd: root, env }),
  };
}

/** A world with that project's functions. A caller is a name such as `ana`, a key's secret or an ID token. */
export async function keyWorld(options) {
  const project = await keyProject();
  const world = await tenantWorld(project, options, createWorld);
  world.folderOf = project.folderOf;
  world.send = async (name, caller, line, json) => {
    const [method, path] = line.split(' ');
    const token = /^(rg._|eyJ)/.test(caller) ? caller : world.tokenOf(caller);
    return request(`${(await world.fn(name)).url}/api/v1${path}`, { method, token, json });
  };
  const relay = async (name, caller, path, call, args) =>
    (await world.send(name, caller, `POST ${path}`, { call, args })).body;
  /** `world.access('ana').createKey(…)` has a handler make that call, and gives the answer's body. */
  world.access = (caller, org = 'a') =>
    new Proxy(
      {},
      {
        get:
          (_, call) =>
          (...args) =>
            relay('manage-org', caller, `/orgs/${org}/people`, call, args),
      },
    );
  world.create = (caller, org) => relay('manage-new', caller, '/orgs', 'create', [org, 'owner']);
  world.redeem = (caller, secret, { org = 'a', ...options } = {}) =>
    relay('manage-join', caller, `/orgs/${org}/join`, 'redeem', [secret, options]);
  /** Reads a document, and gives `ok` or the error's code. */
  world.read = async (caller, org = 'a') =>
    (await world.send('doc-get', caller, `GET /orgs/${org}/docs/1`)).body.code ?? 'ok';
  /** Leaves the global admin, and these grants, each like `ana owner@/orgs/a`. */
  world.reset = async (...grants) => {
    await world.database.sql(
      `SELECT rolegate_unblock(spelling) FROM rolegate_grant_rows;
       TRUNCATE casbin, rolegate_terms, rolegate_pins, rolegate_secrets, rolegate_link_uses, rolegate_changes`,
    );
    const rows = ['admin admin', ...grants].map((one) => one.split(' '));
    await world.database.insert('g', ...rows.map(([who, role]) => [`${who}@example.com`, role]));
  };
  return world;
}
