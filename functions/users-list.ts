import { protect } from 'rolegate';
import { listGrants } from '../shared/admin/grant-list.ts';
import { serveList } from '../shared/admin/lists.ts';

export default protect('GET /users', (context, { services }) =>
  serveList(context, ['email', 'role', 'prefix'], (filter, page) =>
    listGrants(services.database.query, filter, page),
  ),
);
