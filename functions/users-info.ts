import { declareEndpoint } from '../shared/http/wrapper.ts';

export default declareEndpoint('GET /users/info', ({ caller: { email, roles, effectiveRoles } }) => ({
  email,
  roles,
  effectiveRoles,
}));
