import type { ComponentChildren, VNode } from 'preact';
import { splitRole } from '../../../../shared/access/scope.ts';
import { Where } from '../scopes.tsx';

interface Props {
  readonly title: ComponentChildren;
  /** Tells a screen reader what the button revokes. */
  readonly about: string;
  /** With its scope. */
  readonly role: string;
  /** The page's scope, which goes without saying. */
  readonly page: string;
  readonly onRevoke: (() => void) | undefined;
  readonly children: ComponentChildren;
}

/** One key or invitation link in a list. */
export function SecretRow({ title, about, role: granted, page, onRevoke, children }: Props): VNode {
  const { role, scope } = splitRole(granted);
  return (
    <li class="head">
      <div>
        <p>
          <span class="word">{title}</span>{' '}
          <span class="granted">
            <span class="pill role">{role}</span> {scope !== page && <Where scope={scope} within={page} />}
          </span>
        </p>
        <p class="hint">{children}</p>
      </div>
      {onRevoke && (
        <div class="tools">
          <button type="button" class="danger" aria-label={`Revoke ${about}`} onClick={onRevoke}>
            Revoke
          </button>
        </div>
      )}
    </li>
  );
}
