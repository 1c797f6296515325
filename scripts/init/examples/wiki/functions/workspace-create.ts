import { randomUUID } from 'node:crypto';
import { protect } from 'rolegate';
import { Named, one, type WorkspaceRow } from './_wiki.ts';

export default protect(
  'POST /workspaces',
  async ({ access, body }) => {
    // The path has an ID that never changes, so that a rename touches no grant.
    const id = randomUUID();
    // Access first: no data ever lies in a scope that is free for someone else to take.
    await access.create(id, 'owner');
    return one<WorkspaceRow>(
      'INSERT INTO workspaces (id, name) VALUES ($1, $2) RETURNING id, name',
      id,
      body.name,
    );
  },
  { manages: { scope: '/workspaces/:workspace', roles: ['owner'] }, body: Named, status: 201 },
);
