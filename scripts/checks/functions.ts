// Calls each function as a stranger would, in ways that run none of the project's handlers.
import pLimit from 'p-limit';
import { DIGEST_HEADER, digestOf } from '../../shared/access/digest.ts';
import { isParameter, RESERVED_SEGMENT } from '../../shared/access/route.ts';
import type { PolicyFile } from '../../shared/access/rules.ts';
import { isLoopback, parseHttpUrl } from '../../shared/env.ts';
import { messageOf, quote } from '../../shared/errors.ts';
import { ANY_DOMAIN, type Issuer } from '../../shared/providers/list.ts';
import type { DescribedFunction } from '../bundler/describe.ts';
import { type Check, fine, problem } from './check.ts';

const AT_A_TIME = 4;
/** With a cold start. */
const TIMEOUT_MS = 30_000;
const HEALTH = `/${RESERVED_SEGMENT}/health`;

export interface Placed {
  readonly one: DescribedFunction;
  /** Undefined where gcloud lists none. */
  readonly url: string | undefined;
}

export interface Fault {
  readonly name: string;
  /** Follows the functions' names. */
  readonly what: string;
  readonly remedy: string;
  /** Whether the function's log has the cause. */
  readonly isLogged?: boolean;
}

export interface Answer {
  readonly status: number;
  readonly headers: Headers;
  readonly body: {
    readonly code?: string;
    readonly status?: unknown;
    readonly detail?: string;
    readonly email?: string;
    readonly token?: string;
  };
}

export function takesRequests({ kind }: DescribedFunction): boolean {
  return kind === 'endpoint' || kind === 'unprotected' || kind === 'page';
}

/** A token goes to no other. */
export function isSafeUrl(text: string): boolean {
  const url = parseHttpUrl(text);
  return url !== undefined && (url.protocol === 'https:' || isLoopback(url));
}

export async function findFaults(placed: readonly Placed[], policy: PolicyFile): Promise<Fault[]> {
  const found = await pLimit(AT_A_TIME).map(placed, async ({ one, url }) => {
    const fault = await faultOf(one, url, policy).catch((error) => ({
      what: `No answer (${messageOf(error.cause ?? error)})`,
      remedy: 'Check the address, and that this machine can reach it.',
    }));
    return fault ? [{ name: one.name, ...fault }] : [];
  });
  return found.flat();
}

/** One for each kind of fault. `logOf` gives a function's latest error, where there is a way to read that. */
export async function toChecks(
  faults: readonly Fault[],
  count: number,
  logOf?: (name: string) => Promise<string | undefined>,
): Promise<Check[]> {
  if (faults.length === 0)
    return [
      fine(
        'functions',
        `All ${count} answer. Each protected one refuses a call without a token, has the project's policy, and reaches Postgres and Google's keys.`,
      ),
    ];
  const firsts = faults.filter((fault) => fault === faults.find(({ what }) => what === fault.what));
  return Promise.all(
    firsts.map(async ({ name, what, remedy, isLogged }) => {
      const names = faults.filter((fault) => fault.what === what).map((fault) => fault.name);
      const logged = isLogged ? await logOf?.(name) : undefined;
      return problem(
        'functions',
        `${what}: ${names.join(', ')}.${logged ? `\nThe log of ${name} says: ${logged.replace(/ Unlike psql.*/s, '')}` : ''}`,
        logged?.includes('certificate under every')
          ? "Pass the server's authority as --database-ca, and as --database-host a name that its certificate has. Where it has none, add --no-hostname-check."
          : remedy,
      );
    }),
  );
}

async function faultOf(
  one: DescribedFunction,
  url: string | undefined,
  policy: PolicyFile,
): Promise<Omit<Fault, 'name'> | undefined> {
  if (url === undefined) return { what: 'Not deployed, or without a URL', remedy: 'Run: rolegate deploy' };
  if (one.kind !== 'endpoint') {
    const answer = await call(one.kind === 'page' ? url : url + HEALTH);
    if (one.kind === 'page' ? answer.status !== 200 : answer.body.code !== 'not_found')
      return foreign(answer);
    return one.issuers && lookUpFaultOf(url, one.issuers);
  }
  const refusal = await call(
    url + '/x'.repeat(one.route.segments.filter(isParameter).length),
    one.route.method,
  );
  if (refusal.status !== 401 || refusal.body.code !== 'missing_token') return foreign(refusal);
  const health = await call(url + HEALTH);
  if (health.body.code === 'database_unavailable')
    return {
      what: 'Cannot use Postgres',
      remedy: 'After a first deploy or an upgrade, deploy with --migrate. Otherwise the log has the cause.',
      isLogged: true,
    };
  if (health.body.code === 'keys_unavailable')
    return {
      what: "Cannot fetch Google's keys",
      remedy: 'Let the functions reach www.googleapis.com.',
      isLogged: true,
    };
  if (health.status !== 200 && health.body.code !== 'not_found') return foreign(health);
  if (health.headers.get(DIGEST_HEADER) === digestOf(policy)) return undefined;
  return {
    what: "The policy differs from the project's, or the release is an earlier one",
    remedy: 'Run: rolegate deploy',
  };
}

/** The look-up has no policy and so no digest. It is asked for one domain of each provider instead. */
async function lookUpFaultOf(
  url: string,
  issuers: readonly Issuer[],
): Promise<Omit<Fault, 'name'> | undefined> {
  for (const { name, issuer, client, domains } of issuers) {
    const domain = domains.find((listed) => listed !== ANY_DOMAIN);
    if (domain === undefined) continue;
    const found = Object((await call(`${url}?${new URLSearchParams({ domain })}`)).body);
    if (found.name !== name || found.issuer !== issuer || found.client !== client)
      return { what: "The list of providers differs from the project's", remedy: 'Run: rolegate deploy' };
  }
  return undefined;
}

function foreign({ status, body: { code } }: Answer): Omit<Fault, 'name'> {
  const what = code
    ? `Answers ${status} ${quote(code)} to a call without a token`
    : `Answers ${status}, and not in Rolegate's words`;
  if (!code && (status === 401 || status === 403))
    return {
      what,
      remedy:
        'Google refuses the call before the function runs. Deploy again; if that does not help, with --no-invoker-iam-check.',
    };
  return status >= 500
    ? { what, remedy: 'It does not start. Its log has the cause.', isLogged: true }
    : {
        what,
        remedy: 'Something else is at its URL, or nothing. Check the address, and run: rolegate deploy',
      };
}

export async function call(
  url: string,
  method = 'GET',
  headers: Record<string, string> = {},
): Promise<Answer> {
  const response = await fetch(url, {
    method,
    headers,
    redirect: 'manual',
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  const body = Object(await response.json().catch(() => undefined));
  return {
    status: response.status,
    headers: response.headers,
    body: { ...body, code: typeof body.code === 'string' ? body.code : undefined },
  };
}
