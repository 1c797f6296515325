// Lists people with their roles, for a workspace and for a page.
import type { ComponentChildren, VNode } from 'preact';

interface Grant {
  readonly email: string;
  /** Set for an API key, whose subject is in `email`. */
  readonly name?: string;
  readonly role: string;
  readonly expiresAt: string | null;
}

/** Follows a list of grants to its last page. */
export async function allGrants(
  list: (query: { after?: string }) => Promise<{ grants: readonly Grant[]; next?: string | null }>,
): Promise<Grant[]> {
  let page = await list({});
  const grants = [...page.grants];
  while (page.next) {
    page = await list({ after: page.next });
    grants.push(...page.grants);
  }
  return grants;
}

interface Props {
  readonly grants: readonly Grant[];
  readonly buttonsFor: (grant: Grant) => ComponentChildren;
}

export function People({ grants, buttonsFor }: Props): VNode {
  return (
    <ul class="list">
      {grants.map((grant) => (
        <li key={`${grant.email} ${grant.role}`} class="row">
          <span class="avatar" aria-hidden="true" data-initial={(grant.name ?? grant.email)[0]} />
          <span class="grow">
            {grant.name ?? grant.email}
            <small>
              {grant.name ? 'API key' : grant.role}
              {grant.expiresAt && `, until ${timeText(grant.expiresAt)}`}
            </small>
          </span>
          <span class="buttons">{buttonsFor(grant)}</span>
        </li>
      ))}
    </ul>
  );
}

function timeText(time: string): string {
  return new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' });
}
