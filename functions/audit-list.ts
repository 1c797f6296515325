import type { Accepting, ListQuery } from '../shared/admin/input/accepting.ts';
import { parseQueryTime } from '../shared/admin/input/terms.ts';
import { auditReaderScope, listAudit } from '../shared/admin/lists/audit.ts';
import { serveList } from '../shared/admin/lists/serve.ts';
import { declareEndpoint } from '../shared/http/admission/wrapper.ts';

const FILTERS = ['email', 'actor', 'since', 'scope'] as const;

const endpoint = declareEndpoint('GET /audit', (context, { services, principal }) =>
  serveList(context, FILTERS, (filter, page) =>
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

export default endpoint as Accepting<
  typeof endpoint,
  { query: ListQuery<(typeof FILTERS)[number], { since?: string | Date | undefined }> }
>;
