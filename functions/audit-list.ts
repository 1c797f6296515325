import { listAudit } from '../shared/admin/audit.ts';
import { serveList } from '../shared/admin/lists.ts';
import { parseTime } from '../shared/admin/terms.ts';
import { declareEndpoint } from '../shared/http/wrapper.ts';

export default declareEndpoint('GET /audit', (context, { services }) =>
  serveList(context, ['email', 'actor', 'since', 'scope'], ({ since, ...filter }, page) => {
    // An unescaped "+" arrives from a query string as a space.
    const from =
      since === undefined ? undefined : parseTime(since.replace(/ (?=\d\d:\d\d$)/, '+'), '"since"');
    return listAudit(services.database.query, { ...filter, since: from }, page);
  }),
);
