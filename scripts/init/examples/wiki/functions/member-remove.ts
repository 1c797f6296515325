import { protect } from 'rolegate';

// It also revokes a key, whose subject stands in for the address.
export default protect(
  'DELETE /workspaces/:workspace/members/:email',
  ({ access, params }) => access.revoke(params.email),
  {
    manages: {
      scope: '/workspaces/:workspace',
      roles: ['owner', 'member', 'support', 'reader', 'bot'],
      keys: true,
    },
  },
);
