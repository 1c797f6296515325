import { listGrants } from '../shared/admin/grant-list.ts';
import { serveList } from '../shared/admin/lists.ts';
import { declareEndpoint } from '../shared/http/wrapper.ts';

export default declareEndpoint('GET /users', (context, { services }) =>
  serveList(context, ['email', 'role', 'prefix', 'scope'], (filter, page) =>
    listGrants(services.database.query, filter, page),
  ),
);
