import type { Env } from '../../shared/env.ts';
import { ANY_DOMAIN, type Issuer } from '../../shared/providers/list.ts';
import { tagOf } from '../../shared/providers/look-up.ts';
import { buildProject } from '../bundler/build.ts';
import { BuildCache } from '../bundler/cache.ts';
import { type CheckedProject, checkProject } from '../policy/check.ts';
import { formatFindings, problemsIn, refuseErrors } from '../policy/findings.ts';
import { requireProject } from '../project.ts';
import { type JsonOption, notice, report } from './output.ts';

const NAMED_PROVIDERS = 10;

export async function check(options: JsonOption): Promise<void> {
  const { functions, policy, issuers, cases, findings } = await checkProject(requireProject());
  const counts = { functions: functions.length, rules: policy?.rules.length ?? 0, cases };
  const clean = `No problems in ${counts.functions} functions, ${counts.rules} rules and ${cases} test cases.`;
  const { length } = problemsIn(findings);
  const providers = issuers.map(({ name, issuer, client, domains }) => ({
    name,
    issuer,
    client,
    domains,
    tag: tagOf(issuer),
  }));
  const listed = providers.length > 0 && { providers };
  const lines = [formatFindings(findings), listed && describeProviders(issuers), length === 0 && clean];
  await report(options, { ...counts, ...listed, findings }, lines.filter(Boolean).join('\n'));
  if (length > 0) throw new Error(`The check found ${length} problem${length > 1 ? 's' : ''}.`);
}

function describeProviders(issuers: readonly Issuer[]): string {
  const named = issuers.slice(0, NAMED_PROVIDERS).map(({ name, issuer, domains }) => {
    const listed = domains.join(' ').replace(ANY_DOMAIN, 'any unlisted domain');
    return `\n  ${name} (${listed}): its redirect URI ends in ?provider=${tagOf(issuer)}`;
  });
  const more = issuers.length - named.length;
  return `Providers beside Google:${named.join('')}${more > 0 ? `\n  --json has ${more} more.` : ''}`;
}

export async function build(options: JsonOption): Promise<void> {
  const { functions } = await checkAndBuild();
  await report(
    options,
    functions.map(({ name }) => name),
    `Built ${functions.length} functions in dist/functions/.`,
  );
}

export async function checkAndBuild(origin?: string, env?: Env): Promise<CheckedProject> {
  const root = requireProject();
  const project = await checkProject(root, new BuildCache(root, env));
  refuseErrors(project.findings);
  const problems = problemsIn(project.findings);
  if (problems.length > 0) notice(formatFindings(problems));
  await buildProject(project, origin);
  return project;
}
