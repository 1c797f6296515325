// Tells which of this folder's extensions a list of role changes needs. The batch route and the command ask here.
import type { Extension } from '../admin/changes/extension.ts';
import type { Change } from '../admin/changes/request.ts';
import { endSessions } from './sign-outs.ts';

export function extensionsFor(changes: readonly Change[]): Extension[] {
  return changes.some(({ action }) => action === 'sign-out') ? [endSessions] : [];
}
