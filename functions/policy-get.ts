import { accessMatrix } from '../shared/access/matrix.ts';
import { declareEndpoint } from '../shared/http/admission/wrapper.ts';

export default declareEndpoint('GET /policy', ({ query }, { principal: { policy, revision, leaseMs } }) => ({
  roles: policy.roles,
  inheritance: policy.inheritance,
  rules: policy.rules,
  limits: [...policy.limits.values()],
  ignored: policy.ignored,
  warnings: policy.warnings,
  revision,
  leaseMs,
  access: accessMatrix(policy, query.getAll('route')),
}));
