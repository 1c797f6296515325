import { declareEndpoint } from '../shared/http/admission/wrapper.ts';
import { signOut } from '../shared/secrets/sessions.ts';

export default declareEndpoint('DELETE /sessions', signOut, {}, { admitsAnySignedInCaller: true });
