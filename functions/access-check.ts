import { decide } from '../shared/access/decide.ts';
import { parseQuestion } from '../shared/access/question.ts';
import { fieldsOf, jsonBody, requiredText } from '../shared/admin/input/fields.ts';
import { survey } from '../shared/admin/survey.ts';
import { badRequest } from '../shared/errors.ts';
import { declareEndpoint } from '../shared/http/admission/wrapper.ts';

const MAX_CHECKS = 100;

export default declareEndpoint('POST /access/check', (context, { principal, services }) => {
  if ('routes' in Object(context.body))
    return {
      ...survey(principal, jsonBody(context, ['routes', 'roles', 'scope'])),
      ...(services.pins && { pinsAccounts: true }),
    };
  const { checks } = jsonBody(context, ['checks']);
  if (!Array.isArray(checks) || checks.length > MAX_CHECKS) {
    throw badRequest('invalid_body', `"checks" must be a list of at most ${MAX_CHECKS} {method, path}.`);
  }
  const results = checks.map((check) => {
    const fields = fieldsOf(check, ['method', 'path']);
    const asked = { method: requiredText(fields, 'method'), path: requiredText(fields, 'path') };
    const { permit, ifOwner } = decide(principal, parseQuestion(asked.method, asked.path));
    return { ...asked, allowed: permit !== undefined, ...(ifOwner && { ifOwner: true }) };
  });
  return { results };
});
