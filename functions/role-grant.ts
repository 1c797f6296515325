import { jsonBody } from '../shared/admin/fields.ts';
import { termsIn, toGrant } from '../shared/admin/requests.ts';
import { serveChange } from '../shared/admin/role-call.ts';
import { declareEndpoint } from '../shared/http/wrapper.ts';

export default declareEndpoint('POST /users/:userid/:role', (context, internals) => {
  const { userid, role } = context.params;
  return serveChange(
    context,
    internals,
    toGrant(userid, role, termsIn(jsonBody(context, ['expiresAt', 'keepExpiry', 'onlyIfHeld', 'reason']))),
  );
});
