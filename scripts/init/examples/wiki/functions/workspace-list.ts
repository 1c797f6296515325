import { protect } from 'rolegate';
import { placesIn, sql, type WorkspaceRow } from './_wiki.ts';

export default protect('GET /workspaces', ({ caller }) =>
  sql<WorkspaceRow>(
    `SELECT id, name FROM workspaces
     WHERE id IN (SELECT workspaces FROM json_to_recordset($1) mine (workspaces text)) ORDER BY name`,
    placesIn(caller.scopes('member')),
  ),
);
