import { parseQueryTime } from '../shared/admin/input/terms.ts';
import { auditReaderScope, listAudit } from '../shared/admin/lists/audit.ts';
import { serveList } from '../shared/admin/lists/serve.ts';
import { declareEndpoint } from '../shared/http/admission/wrapper.ts';

export default declareEndpoint('GET /audit', (context, { services, principal }) =>
  serveList(context, ['email', 'actor', 'since', 'scope'], (filter, page) =>
    listAudit(
      services.database.query,
      {
        ...filter,
        since: parseQueryTime(filter.since, 'since'),
        readerScope: auditReaderScope(principal, filter.scope),
      },
      page,
    ),
  ),
);
