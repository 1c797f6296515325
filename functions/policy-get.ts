import { protect } from 'rolegate';
import { accessMatrix } from '../shared/access/matrix.ts';

export default protect('GET /policy', ({ query }, { standing: { policy, revision, leaseMs } }) => ({
  roles: policy.roles,
  inheritance: policy.inheritance,
  rules: policy.rules,
  ignored: policy.ignored,
  revision,
  leaseMs,
  access: accessMatrix(policy, query.getAll('route')),
}));
