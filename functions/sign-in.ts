import { declareEndpoint } from '../shared/http/admission/wrapper.ts';
import { signIn } from '../shared/secrets/sessions.ts';

export default declareEndpoint('POST /sessions', signIn, { status: 201 }, { admitsAnySignedInCaller: true });
