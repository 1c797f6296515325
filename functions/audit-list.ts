import { listAudit } from '../shared/admin/audit.ts';
import { serveList } from '../shared/admin/lists.ts';
import { parseQueryTime } from '../shared/admin/terms.ts';
import { declareEndpoint } from '../shared/http/wrapper.ts';

export default declareEndpoint('GET /audit', (context, { services }) =>
  serveList(context, ['email', 'actor', 'since', 'scope'], (filter, page) =>
    listAudit(services.database.query, { ...filter, since: parseQueryTime(filter.since, 'since') }, page),
  ),
);
