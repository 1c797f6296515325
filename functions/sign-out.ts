import type { Accepting } from '../shared/admin/input/accepting.ts';
import { declareEndpoint } from '../shared/http/admission/wrapper.ts';
import { signOut } from '../shared/secrets/sessions.ts';

const endpoint = declareEndpoint('DELETE /sessions', signOut, {}, { admitsAnySignedInCaller: true });

export default endpoint as Accepting<typeof endpoint, { query: { everywhere?: boolean | undefined } }>;
