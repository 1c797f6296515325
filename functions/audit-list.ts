import { parseQueryTime } from '../shared/admin/input/terms.ts';
import { listAudit, rightToAudit } from '../shared/admin/lists/audit.ts';
import { serveList } from '../shared/admin/lists/serve.ts';
import { declareEndpoint } from '../shared/http/admission/wrapper.ts';

export default declareEndpoint('GET /audit', (context, { services, principal }) =>
  serveList(context, ['email', 'actor', 'since', 'scope'], (filter, page) =>
    listAudit(
      services.database.query,
      {
        ...filter,
        since: parseQueryTime(filter.since, 'since'),
        heldAt: rightToAudit(principal, filter.scope),
      },
      page,
    ),
  ),
);
