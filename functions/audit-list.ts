import { protect } from 'rolegate';
import { serveList } from '../shared/http/lists.ts';
import { listAudit } from '../shared/storage/audit.ts';

export default protect('GET /audit', (context, { services }) =>
  serveList(context, ['email', 'actor', 'since'], (filter, page) =>
    listAudit(services.database.query, filter, page),
  ),
);
