import { type TermsInput, termsIn, toGrant } from '../shared/admin/changes/request.ts';
import { serveChange } from '../shared/admin/changes/serve.ts';
import type { Accepting } from '../shared/admin/input/accepting.ts';
import { jsonBody } from '../shared/admin/input/fields.ts';
import { declareEndpoint } from '../shared/http/admission/wrapper.ts';

const endpoint = declareEndpoint('POST /users/:userid/:role', (context, internals) => {
  const { userid, role } = context.params;
  return serveChange(
    context,
    internals,
    toGrant(userid, role, termsIn(jsonBody(context, ['expiresAt', 'keepExpiry', 'onlyIfHeld', 'reason']))),
  );
});

export default endpoint as Accepting<typeof endpoint, { body: TermsInput | undefined }>;
