import { termsIn, toRevoke } from '../shared/admin/changes/request.ts';
import { serveChange } from '../shared/admin/changes/serve.ts';
import type { Accepting } from '../shared/admin/input/accepting.ts';
import { jsonBody } from '../shared/admin/input/fields.ts';
import { declareEndpoint } from '../shared/http/admission/wrapper.ts';

const endpoint = declareEndpoint('DELETE /users/:userid/:role', (context, internals) => {
  const { userid, role } = context.params;
  // Google's front ends have refused a DELETE that has a body.
  const { reason } = termsIn({ reason: context.query.get('reason'), ...jsonBody(context, ['reason']) });
  return serveChange(context, internals, toRevoke(userid, role, reason));
});

export default endpoint as Accepting<typeof endpoint, { query: { reason?: string | undefined } }>;
