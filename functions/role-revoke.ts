import { jsonBody, optionalText } from '../shared/admin/fields.ts';
import { serveRoleCall } from '../shared/admin/role-call.ts';
import { revokeRole } from '../shared/admin/roles.ts';
import { parseReason } from '../shared/admin/terms.ts';
import { declareEndpoint } from '../shared/http/wrapper.ts';

export default declareEndpoint('DELETE /users/:userid/:role', (context, internals) => {
  const { userid, role } = context.params;
  const reason = parseReason(optionalText(jsonBody(context, ['reason']), 'reason'));
  return serveRoleCall('revoke', context, internals, (actor) =>
    revokeRole(internals.services, actor, userid, role, reason),
  );
});
