import { patternMeetsRoute, segmentsMeet } from '../../shared/access/patterns.ts';
import { Policy } from '../../shared/access/policy.ts';
import type { PolicyFile, Rule } from '../../shared/access/rules.ts';
import {
  type DescribedEndpoint,
  type DescribedFunction,
  describeFunctions,
  isEndpoint,
} from '../build/describe.ts';
import { runCases } from './cases.ts';
import { error, type Finding, type Place, warning } from './findings.ts';
import { readPolicy } from './read-policy.ts';

export interface CheckedProject {
  readonly root: string;
  readonly functions: readonly DescribedFunction[];
  /** Undefined only beside an error. */
  readonly policy: PolicyFile | undefined;
  readonly cases: number;
  readonly findings: readonly Finding[];
}

/** Reads a project's functions and policy, and holds each against the other. */
export async function checkProject(root: string): Promise<CheckedProject> {
  const [described, { file, rules, findings }] = await Promise.all([
    describeFunctions(root),
    readPolicy(root),
  ]);
  const endpoints = described.functions.filter(isEndpoint);
  // With a rule or a function unread, its partner would be reported for nothing.
  const allRead = findings.length === 0 && described.findings.length === 0;
  findings.push(
    ...described.findings,
    ...overlaps(endpoints),
    ...(allRead ? unpaired(endpoints, rules) : []),
  );
  const cases = file ? await runCases(root, await Policy.create(file), findings) : 0;
  return { root, functions: described.functions, policy: file, cases, findings };
}

/** Casbin sees only a method and a path, so a rule for one of two such functions would open the other. */
function overlaps(endpoints: readonly DescribedEndpoint[]): Finding[] {
  return endpoints.flatMap((one, index) =>
    endpoints
      .slice(0, index)
      .filter(
        ({ route }) => route.method === one.route.method && segmentsMeet(route.segments, one.route.segments),
      )
      .map((other) =>
        error(
          one,
          `${routeOf(one)} of ${one.name} overlaps ${routeOf(other)} of ${other.name} (${other.file}:${other.line}).`,
        ),
      ),
  );
}

function unpaired(endpoints: readonly DescribedEndpoint[], rules: readonly (Rule & Place)[]): Finding[] {
  const meet = (rule: Rule, { route }: DescribedEndpoint): boolean =>
    rule.method === route.method && patternMeetsRoute(rule.path, route);
  const closed = endpoints.filter((endpoint) => !rules.some((rule) => meet(rule, endpoint)));
  const idle = rules.filter((rule) => !endpoints.some((endpoint) => meet(rule, endpoint)));
  return [
    ...closed.map((one) =>
      warning(
        one,
        `No rule allows ${one.name}. Add "p, ROLE, ${one.route.path}, ${one.route.method}" to the policy.`,
      ),
    ),
    ...idle.map((rule) => warning(rule, `The rule for ${rule.method} ${rule.path} matches no function.`)),
  ];
}

function routeOf({ route }: DescribedEndpoint): string {
  return `${route.method} ${route.path}`;
}
