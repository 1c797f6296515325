import { protect } from 'rolegate';
import { serveList } from '../shared/http/lists.ts';
import { listGrants } from '../shared/storage/grant-list.ts';

export default protect('GET /users', (context, { services }) =>
  serveList(context, ['email', 'role', 'prefix'], (filter, page) =>
    listGrants(services.database.query, filter, page),
  ),
);
