import { API_PREFIX, isParameter } from '../../shared/access/route.ts';
import { type DescribedEndpoint, type DescribedFunction, isEndpoint } from './describe.ts';
import { OPERATIONS, PROBLEM } from './operations.ts';
import { timeoutSecondsOf } from './sizing.ts';

const INFO = { title: 'Rolegate', version: '1' };
/** The most that API Gateway allows. */
const MAX_DEADLINE_SECONDS = 600;

interface PathItem {
  readonly template: string;
  readonly parameters: string[];
  readonly endpoints: DescribedEndpoint[];
}

/** The routes as OpenAPI 3, for clients and their generators. */
export function openApiDescription(functions: readonly DescribedFunction[]): object {
  const json = (schema: object): object => ({ 'application/json': { schema } });
  const operation = ({ name, builtIn }: DescribedEndpoint): object => {
    const { summary, query = [], body, answer = {}, waits } = (builtIn && OPERATIONS[name]) || {};
    const prefer = { name: 'Prefer', in: 'header', schema: { type: 'string', enum: ['respond-async'] } };
    return {
      operationId: name,
      summary,
      parameters: [
        ...query.map((key) => ({ name: key, in: 'query', schema: { type: 'string' } })),
        ...(waits ? [prefer] : []),
      ],
      requestBody: body && {
        required: 'required' in body && body.required !== undefined,
        content: json(body),
      },
      responses: {
        200: { description: 'Allowed', content: json(answer) },
        ...(waits && {
          202: { description: 'Committed, and in force within one lease', content: json(answer) },
        }),
        default: { $ref: '#/components/responses/Problem' },
      },
    };
  };
  const paths = groupByPath(functions).map(({ template, parameters, endpoints }) => [
    template,
    {
      parameters: parameters.map((name) => ({
        name,
        in: 'path',
        required: true,
        schema: { type: 'string' },
      })),
      ...Object.fromEntries(endpoints.map((one) => [one.route.method.toLowerCase(), operation(one)])),
    },
  ]);
  return {
    openapi: '3.0.3',
    info: INFO,
    servers: [{ url: API_PREFIX }],
    security: [{ googleIdToken: [] }],
    paths: Object.fromEntries(paths),
    components: {
      securitySchemes: { googleIdToken: { type: 'http', scheme: 'bearer', bearerFormat: 'Google ID token' } },
      responses: {
        Problem: {
          description: 'Refused or failed',
          content: { 'application/problem+json': { schema: PROBLEM } },
        },
      },
    },
  };
}

/** The routes as API Gateway takes them: OpenAPI 2, each with its function as the backend. */
export function apiGatewayConfig(functions: readonly DescribedFunction[], origin: string): object {
  const operation = (one: DescribedFunction, operationId: string, parameters: readonly string[]): object => ({
    operationId: operationId.replaceAll('-', '_'),
    parameters: parameters.map((name) => ({ name, in: 'path', required: true, type: 'string' })),
    responses: { 200: { description: "The function's answer" } },
    'x-google-backend': {
      address: `${origin}/${one.name}`,
      path_translation: 'APPEND_PATH_TO_ADDRESS',
      // The gateway would otherwise put its own token in place of the caller's.
      disable_auth: true,
      deadline: Math.min(timeoutSecondsOf(one), MAX_DEADLINE_SECONDS),
    },
  });
  const paths = groupByPath(functions).map(({ template, parameters, endpoints }) => {
    const operations = endpoints.flatMap((one, index) =>
      [one.route.method, ...(one.route.method === 'GET' ? ['HEAD'] : []), ...(index === 0 ? ['OPTIONS'] : [])]
        .map((method) => method.toLowerCase())
        .map((method) => [method, operation(one, `${one.name}__${method}`, parameters)]),
    );
    return [API_PREFIX + template, Object.fromEntries(operations)];
  });
  const pages = functions
    .filter(({ kind }) => kind === 'page')
    .map((page) => ['/', { get: operation(page, page.name, []) }]);
  return { swagger: '2.0', info: INFO, schemes: ['https'], paths: Object.fromEntries([...pages, ...paths]) };
}

/** OpenAPI allows one entry for paths that differ only in their parameters' names. */
function groupByPath(functions: readonly DescribedFunction[]): PathItem[] {
  const items = new Map<string, PathItem>();
  for (const endpoint of functions.filter(isEndpoint)) {
    const { path, segments } = endpoint.route;
    const shape = path.replace(/:\w+/g, ':');
    const parameters = segments.filter(isParameter).map((segment) => segment.slice(1));
    const item = items.get(shape) ?? { template: path.replace(/:(\w+)/g, '{$1}'), parameters, endpoints: [] };
    items.set(shape, { ...item, endpoints: [...item.endpoints, endpoint] });
  }
  return [...items.values()];
}
