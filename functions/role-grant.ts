import { jsonBody, optionalText } from '../shared/admin/fields.ts';
import { serveRoleCall } from '../shared/admin/role-call.ts';
import { grantRole } from '../shared/admin/roles.ts';
import { parseReason, parseTime } from '../shared/admin/terms.ts';
import { declareEndpoint } from '../shared/http/wrapper.ts';

export default declareEndpoint('POST /users/:userid/:role', (context, internals) => {
  const { userid, role } = context.params;
  const fields = jsonBody(context, ['expiresAt', 'reason']);
  const expiresAt = optionalText(fields, 'expiresAt');
  const terms = {
    expiresAt: expiresAt === undefined ? null : parseTime(expiresAt, '"expiresAt"'),
    reason: parseReason(optionalText(fields, 'reason')),
  };
  return serveRoleCall('grant', context, internals, (actor) =>
    grantRole(internals.services, actor, userid, role, terms),
  );
});
