import { decide } from '../shared/access/decide.ts';
import { parseQuestion } from '../shared/access/question.ts';
import type { Exchange } from '../shared/admin/input/accepting.ts';
import { fieldsOf, jsonBody, requiredText } from '../shared/admin/input/fields.ts';
import { type Survey, survey } from '../shared/admin/survey.ts';
import { badRequest } from '../shared/errors.ts';
import { declareEndpoint, type Endpoint } from '../shared/http/admission/wrapper.ts';

const MAX_CHECKS = 100;

type Check = { method: string; path: string };
type Verdict = Check & { allowed: boolean; ifOwner?: true };

const endpoint = declareEndpoint('POST /access/check', (context, { principal, services }) => {
  if ('routes' in Object(context.body))
    return {
      ...survey(principal, jsonBody(context, ['routes', 'roles', 'scope'])),
      ...(services.pins && { pinsAccounts: true }),
    };
  const { checks } = jsonBody(context, ['checks']);
  if (!Array.isArray(checks) || checks.length > MAX_CHECKS) {
    throw badRequest('invalid_body', `"checks" must be a list of at most ${MAX_CHECKS} {method, path}.`);
  }
  const results = checks.map((check): Verdict => {
    const fields = fieldsOf(check, ['method', 'path']);
    const asked = { method: requiredText(fields, 'method'), path: requiredText(fields, 'path') };
    const { permit, ifOwner } = decide(principal, parseQuestion(asked.method, asked.path));
    return { ...asked, allowed: permit !== undefined, ...(ifOwner && { ifOwner: true }) };
  });
  return { results };
});

/** The body decides which of the two answers comes back. */
export default endpoint as Endpoint<
  | Exchange<{ body: { checks: readonly Check[]; routes?: never } }, { results: Verdict[] }>
  | Exchange<
      {
        body: {
          routes: readonly string[];
          roles?: readonly string[] | undefined;
          scope?: string | undefined;
          checks?: never;
        };
      },
      Survey
    >
>;
