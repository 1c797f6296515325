// What a version's bundles answer to the table of requests.
import { startDirectory } from '../support/directory.ts';
import { request, SYNC_ACCOUNT } from '../support/functions.ts';
import { linkTo, startServer } from '../support/servers.ts';
import { REQUESTS } from './requests.ts';

const HEADERS = ['content-type', 'cache-control', 'allow', 'www-authenticate', 'preference-applied'];
const USUAL = /^(application\/(problem\+)?json(; charset=utf-8)?|no-store)$/;
/** Of these only the types are kept: they vary from run to run, are prose, or list the sample policy. */
const LOOSE = /^(id|revision|revisionId|at|grantedAt|syncedAt|countsUntil|detail|why|rules)$/;

/** `{name: [status, body, headers]}`, for the requests of these releases. The world's database is migrated and empty. */
export async function answersOf(world, commits, folderOf = () => undefined) {
  const { database, google } = world;
  await database.setLease(0);
  await database.insert('g2', ['odd@example.com', 'viewer']);
  await database.insert('p', ['viewer', '/ping/8', 'PUT'], ['viewer', '/ping/9.*', 'PUT'], ['viewer']);
  await database.insert('g', ['admin@example.com', 'admin']);

  const requests = commits.flatMap((commit) => REQUESTS[commit]);
  const instances = await startInstances(world, new Set(requests.map(([, target]) => target)), folderOf);
  const answers = {};
  const links = {};
  for (const [
    name,
    target,
    line,
    { as = 'admin', on, claims, sync, follows, sql, ...options } = {},
  ] of requests) {
    if (sql) await database.sql(sql);
    const [method, path] = line.split(' ');
    const token = sync
      ? google.sign(SYNC_ACCOUNT, { aud: 'rolegate-reload' })
      : claims
        ? google.sign('admin@example.com', claims)
        : as && world.tokenOf(as);
    const url = instances[on ?? target].url + path + (follows ? links[follows] : '');
    const { status, body, headers } = await request(url, { method, token, ...withoutUndefined(options) });
    links[name] = /^<(.*)>; rel="next"$/.exec(headers.get('link'))?.[1];
    answers[name] = [status, steady(body), headersOf(headers, name === 'ping' || name === 'no token')];
  }
  return answers;
}

async function startInstances(world, targets, folderOf) {
  const down = await linkTo(world.database.urlFor('reader'));
  down.fail('down');
  const directory = await startDirectory({ 'eng@example.com': ['fay@example.com', 'gus@example.com'] });
  const others = {
    pinning: { ROLEGATE_PIN_ACCOUNTS: 'true' },
    strict: { ROLEGATE_VOUCHED_ONLY: 'true', DATABASE_URL: down.url },
    keyless: { GOOGLE_CERTS_URL: await startServer((_, res) => res.writeHead(500).end()) },
  };
  const start = async (name, target, env) => [name, await world.start(target, env, folderOf(target))];
  return Object.fromEntries(
    await Promise.all([
      ...[...targets].map((name) => start(name, name, name === 'group-sync' ? directory.env : {})),
      ...Object.entries(others).map(([name, env]) => start(name, 'ping-get', env)),
    ]),
  );
}

function withoutUndefined(options) {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}

/** Those that nearly every answer has are kept for only one success and one failure. */
function headersOf(headers, withUsual) {
  const present = ['link', 'retry-after', ...(withUsual ? ['x-server'] : [])].filter((name) =>
    headers.has(name),
  );
  const exact = HEADERS.filter((name) => headers.has(name) && (withUsual || !USUAL.test(headers.get(name))));
  return Object.fromEntries([
    ...exact.map((name) => [name, headers.get(name)]),
    ...present.map((name) => [name, 'present']),
  ]);
}

const isParameter = (key, value) => key === 'id' && typeof value === 'string';

function steady(value, isLoose = false) {
  if (value === null) return null;
  if (Array.isArray(value)) return value.slice(0, isLoose ? 1 : undefined).map((one) => steady(one, isLoose));
  if (typeof value === 'object')
    return Object.fromEntries(
      Object.entries(value).map(([key, one]) => [
        key,
        steady(one, isLoose || (LOOSE.test(key) && !isParameter(key, one))),
      ]),
    );
  if (!isLoose) return value;
  return /^\d{4}-\d\d-\d\dT[\d:.]{12}Z$/.test(value) ? '<time>' : `<${typeof value}>`;
}
