import { jsonBody } from '../shared/admin/fields.ts';
import { termsIn, toRevoke } from '../shared/admin/requests.ts';
import { serveChange } from '../shared/admin/role-call.ts';
import { declareEndpoint } from '../shared/http/wrapper.ts';

export default declareEndpoint('DELETE /users/:userid/:role', (context, internals) => {
  const { userid, role } = context.params;
  return serveChange(
    context,
    internals,
    toRevoke(userid, role, termsIn(jsonBody(context, ['reason'])).reason),
  );
});
