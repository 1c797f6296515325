import { protect } from 'rolegate';
import { Named, one, type WorkspaceRow } from './_wiki.ts';

export default protect(
  'PUT /workspaces/:workspace',
  ({ params, body }) =>
    one<WorkspaceRow>(
      'UPDATE workspaces SET name = $2 WHERE id = $1 RETURNING id, name',
      params.workspace,
      body.name,
    ),
  { body: Named },
);
