import type { Accepting, ListQuery } from '../shared/admin/input/accepting.ts';
import { parseQueryTime } from '../shared/admin/input/terms.ts';
import { auditReaderScope, listAudit } from '../shared/admin/lists/audit.ts';
import { withKeyNames } from '../shared/admin/lists/key-names.ts';
import { serveList } from '../shared/admin/lists/serve.ts';
import { declareEndpoint } from '../shared/http/admission/wrapper.ts';

const FILTERS = ['email', 'actor', 'since', 'scope'] as const;

const endpoint = declareEndpoint('GET /audit', (context, { services, principal }) =>
  serveList(context, FILTERS, async (filter, page) => {
    const { items, next } = await listAudit(
      services.database.query,
      {
        ...filter,
        since: parseQueryTime(filter.since, 'since'),
        readerScope: auditReaderScope(principal, filter.scope),
      },
      page,
    );
    return { items: await withKeyNames(services.database.query, items), next };
  }),
);

export default endpoint as Accepting<
  typeof endpoint,
  { query: ListQuery<(typeof FILTERS)[number], { since?: string | Date | undefined }> }
>;
