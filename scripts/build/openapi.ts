import { API_PREFIX } from '../../shared/access/route.ts';
import type { DescribedEndpoint, DescribedFunction } from './describe.ts';
import { OPERATIONS, PROBLEM } from './operations.ts';
import { groupByPath } from './paths.ts';

export const INFO = { title: 'Rolegate', version: '1' };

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
