import { accessMatrix } from '../shared/access/matrix.ts';
import type { Accepting } from '../shared/admin/input/accepting.ts';
import { declareEndpoint } from '../shared/http/admission/wrapper.ts';

const endpoint = declareEndpoint(
  'GET /policy',
  ({ query }, { principal: { policy, revision, leaseMs } }) => ({
    roles: policy.roles,
    inheritance: policy.inheritance,
    rules: policy.rules,
    limits: [...policy.limits.values()],
    ignored: policy.ignored,
    warnings: policy.warnings,
    revision,
    leaseMs,
    access: accessMatrix(policy, query.getAll('route')),
  }),
);

export default endpoint as Accepting<
  typeof endpoint,
  { query: { route?: string | readonly string[] | undefined } }
>;
