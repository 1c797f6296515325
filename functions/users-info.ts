import { protect } from 'rolegate';

export default protect('GET /users/info', ({ caller: { email, roles, effectiveRoles } }) => ({
  email,
  roles,
  effectiveRoles,
}));
