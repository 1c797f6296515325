import { parseQuestion } from '../shared/access/question.ts';
import type { Accepting } from '../shared/admin/input/accepting.ts';
import { jsonBody, optionalText, requiredText } from '../shared/admin/input/fields.ts';
import { declareEndpoint } from '../shared/http/admission/wrapper.ts';
import { explainWithProviders } from '../shared/providers/explain.ts';

const endpoint = declareEndpoint(
  'POST /access/explain',
  (context, { services: { freshness, settings, policyFile } }) => {
    const fields = jsonBody(context, ['email', 'method', 'path', 'hd']);
    return explainWithProviders(
      { email: requiredText(fields, 'email'), hd: optionalText(fields, 'hd') },
      parseQuestion(requiredText(fields, 'method'), requiredText(fields, 'path')),
      (person) => freshness.lookUp(person),
      { vouchedOnly: settings.vouchedOnly, providers: policyFile.providers },
    );
  },
);

export default endpoint as Accepting<
  typeof endpoint,
  { body: { email: string; method: string; path: string; hd?: string | undefined } }
>;
