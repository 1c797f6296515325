import { STATUS_CODES } from 'node:http';
import { decide } from '../../shared/access/decide.ts';
import type { Policy } from '../../shared/access/policy.ts';
import { holderOf } from '../../shared/access/principal.ts';
import { parseQuestion } from '../../shared/access/question.ts';
import { API_PREFIX } from '../../shared/access/route.ts';
import { ANY } from '../../shared/access/rules.ts';
import type { DescribedFunction, RoutedFunction } from './describe.ts';
import { isSessionFunction } from './discover.ts';
import { OPERATIONS, type Operation, PATH_PARAMETERS, PROBLEM } from './operations.ts';
import { groupByPath } from './paths.ts';
import { type Components, hoist, queryParameters } from './schemas.ts';

const PREFER = { name: 'Prefer', in: 'header', schema: { type: 'string', enum: ['respond-async'] } };
const LINK = { Link: { description: 'The next page, as rel="next"', schema: { type: 'string' } } };

/** The routes as OpenAPI 3.1, whose schemas are JSON Schema as a schema library gives it. */
export function openApiDescription(
  title: string,
  functions: readonly DescribedFunction[],
  policy: Policy,
): object {
  const schemas: Components = { Problem: PROBLEM };
  const paths = groupByPath(functions).map(({ template, parameters, endpoints }) => [
    template,
    {
      parameters: parameters.map((name) => ({
        name,
        in: 'path',
        required: true,
        description: endpoints.some(({ builtIn }) => builtIn) ? PATH_PARAMETERS[name] : undefined,
        schema: { type: 'string' },
      })),
      ...Object.fromEntries(
        endpoints.map((one) => [
          one.route.method.toLowerCase(),
          { ...operationOf(one, schemas), ...accessTo(one, policy) },
        ]),
      ),
    },
  ]);
  const content = { 'application/problem+json': { schema: { $ref: '#/components/schemas/Problem' } } };
  return {
    openapi: '3.1.0',
    info: { title, version: '1', description: describeRoles(policy) },
    servers: [{ url: API_PREFIX }],
    security: [{ googleIdToken: [] }],
    paths: Object.fromEntries(paths),
    components: {
      schemas,
      securitySchemes: { googleIdToken: { type: 'http', scheme: 'bearer', bearerFormat: 'Google ID token' } },
      responses: { Problem: { description: 'Refused or failed', content } },
    },
  };
}

/** Undefined where policy/roles.csv describes none. */
function describeRoles({ limits }: Policy): string | undefined {
  const lines = [...limits.values()].flatMap(({ role, description }) =>
    description ? `- ${role}: ${description}` : [],
  );
  return lines.length > 0 ? `Roles:\n\n${lines.join('\n')}` : undefined;
}

function operationOf(
  { name, kind, builtIn, options, schemas }: RoutedFunction,
  components: Components,
): object {
  const known: Operation = (builtIn && OPERATIONS[name]) || { ...schemas, summary: options.summary };
  const { summary, waits, pages } = known;
  const [query, body, response] = (['query', 'body', 'response'] as const).map(
    (part) => known[part] && hoist(known[part], `${name}.${part}`, components),
  );
  const status = options.status ?? 200;
  const content = status === 204 ? undefined : { 'application/json': { schema: response ?? {} } };
  const bodyType = JSON.stringify(known.body ?? {}).includes('"format":"binary"')
    ? 'multipart/form-data'
    : 'application/json';
  const problems = [...(query || body ? [400] : []), ...(kind === 'endpoint' ? [401, 403] : []), 'default'];
  return {
    operationId: name,
    summary,
    parameters: [...queryParameters(query, components), ...(waits ? [PREFER] : [])],
    requestBody: body && { required: !known.mayLackBody, content: { [bodyType]: { schema: body } } },
    responses: {
      [status]: { description: STATUS_CODES[status] ?? 'Done', headers: pages ? LINK : undefined, content },
      ...(waits && { 202: { description: 'Committed, and in force within one lease', content } }),
      ...Object.fromEntries(problems.map((code) => [code, { $ref: '#/components/responses/Problem' }])),
    },
  };
}

/** Who may call, by the policy's file. A rule for one value of a parameter is not among them. */
function accessTo(one: RoutedFunction, policy: Policy): object {
  const { kind, route } = one;
  if (isSessionFunction(one)) return { description: 'Needs no rule.', 'x-roles': [ANY] };
  if (kind === 'unprotected') return { description: 'Needs no token.', security: [] };
  const question = parseQuestion(route.method, route.path);
  const holders = (verdict: 'permit' | 'ifOwner'): string[] => {
    const has = (...roles: string[]): unknown => decide(holderOf(policy, roles), question)[verdict];
    return has() ? [ANY] : policy.roles.filter((role) => has(role));
  };
  const [roles, owners] = [holders('permit'), holders('ifOwner')];
  const description = `Roles that may call: ${roles.join(', ') || 'none'}.${owners.length > 0 ? ` As the owner: ${owners.join(', ')}.` : ''}`;
  return { description, 'x-roles': roles, 'x-owner-roles': owners.length > 0 ? owners : undefined };
}
