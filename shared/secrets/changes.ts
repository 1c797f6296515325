// Tells which of this folder's extensions a list of role changes needs. The batch route and the command ask here.
import type { Extension } from '../admin/changes/extension.ts';
import type { Change } from '../admin/changes/request.ts';
import { issueKeys } from './keys.ts';
import { revokeLinks } from './links.ts';
import { endSessions } from './sign-outs.ts';

export function extensionsFor(changes: readonly Change[]): Extension[] {
  return [...new Set(changes.flatMap(extensionOf))];
}

function extensionOf(change: Change): Extension[] {
  if (change.action === 'sign-out' || change.action === 'unpin') return [endSessions];
  if (change.action === 'revoke-link') return [revokeLinks];
  return change.action === 'grant' && change.newKey ? [issueKeys] : [];
}
