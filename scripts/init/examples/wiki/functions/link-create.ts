import { protect } from 'rolegate';

// The link lets one person in, within 7 days. An owner can revoke it in the console.
export default protect('POST /workspaces/:workspace/links', ({ access }) => access.createLink('member'), {
  manages: { scope: '/workspaces/:workspace', roles: ['member'], links: true },
  status: 201,
});
