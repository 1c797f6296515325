import { protect } from 'rolegate';
import { jsonBody, optionalText } from '../shared/http/fields.ts';
import { serveRoleCall } from '../shared/http/role-call.ts';
import { revokeRole } from '../shared/storage/roles.ts';
import { parseReason } from '../shared/storage/terms.ts';

export default protect('DELETE /users/:userid/:role', (context, internals) => {
  const { userid, role } = context.params;
  const reason = parseReason(optionalText(jsonBody(context, ['reason']), 'reason'));
  return serveRoleCall('revoke', context, internals, (actor) =>
    revokeRole(internals.services, actor, userid, role, reason),
  );
});
