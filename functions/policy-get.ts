import { protect } from 'rolegate';

export default protect('GET /policy', (_context, { standing: { policy, revision, leaseMs } }) => ({
  roles: policy.roles,
  inheritance: policy.inheritance,
  rules: policy.rules,
  ignored: policy.ignored,
  revision,
  leaseMs,
}));
