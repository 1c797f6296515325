import { protect } from 'rolegate';
import { Named } from './_wiki.ts';

export default protect(
  'POST /workspaces/:workspace/keys',
  ({ access, body }) => access.createKey('bot', { name: body.name }),
  { manages: { scope: '/workspaces/:workspace', roles: ['bot'], keys: true }, body: Named, status: 201 },
);
