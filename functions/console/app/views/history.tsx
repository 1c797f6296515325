import type { ComponentChildren, VNode } from 'preact';
import { splitRole } from '../../../../shared/access/scope.ts';
import type { NamedEntry } from '../../../../shared/admin/lists/key-names.ts';
import type { Json } from '../../../../shared/front-end/client.ts';
import { causedBy } from '../failure.ts';
import { Field } from '../fields.tsx';
import { Paged, type Pages, usePages } from '../paged-table.tsx';
import { filterOf } from '../place.ts';
import { Where } from '../scopes.tsx';
import { isKey, PersonLink, Time } from '../widgets.tsx';
import type { ViewProps } from './props.ts';
import { listedScope, ScopeFilter } from './scope-filter.tsx';

export type Entry = Json<NamedEntry>;

export function History({ api, me, place, version }: ViewProps): VNode {
  const { email = '', actor = '', since = '', after = '' } = place.params;
  const scope = listedScope(me, place, 'audit');
  const filter = { email: email.trim(), actor: actor.trim(), since: new Date(since).toJSON() ?? '', scope };
  const pages = usePages<Entry>(api, 'audit-list', filter, version, {
    after,
    turnTo: (key) => place.set({ after: key }),
  });
  const { error } = pages.load;
  return (
    <section class="card">
      <details open={Boolean(email || actor || since || error?.field) || undefined}>
        <summary>
          Filter
          {scope !== '/' && (
            <>
              : <Where scope={scope} />
            </>
          )}
        </summary>
        <search class="fields">
          <Field
            label="Address"
            type="search"
            {...filterOf(place, 'email', 'typing')}
            placeholder="A whole address"
          />
          <Field
            label="Changed by"
            type="search"
            {...filterOf(place, 'actor', 'typing')}
            placeholder="An address or database user"
          />
          <ScopeFilter me={me} place={place} right="audit" error={causedBy(error, 'scope')} />
          <Field
            label="Since"
            type="datetime-local"
            {...filterOf(place, 'since', 'typing')}
            error={causedBy(error, 'time')}
          />
        </search>
      </details>
      <Entries pages={pages} scope={scope} fields={['scope', 'time']} />
    </section>
  );
}

/** `scope` is the page's. */
export function Entries({
  pages,
  scope,
  fields,
}: {
  pages: Pages<Entry>;
  scope: string;
  fields?: readonly string[];
}): VNode {
  return (
    <Paged pages={pages} empty="No change matches." fields={fields}>
      {(entries) => (
        <ol class="rows">
          {entries.map((entry) => (
            <li key={entry.id} class="entry">
              <p>{sentenceOf(entry, scope)}</p>
              <p class="hint" title={`Database user: ${entry.databaseUser}`}>
                <Time at={entry.at} />
                {entry.via && ` · through ${entry.via}`}
                {entry.reason && (
                  <>
                    {' '}
                    · <q>{entry.reason}</q>
                  </>
                )}
              </p>
            </li>
          ))}
        </ol>
      )}
    </Paged>
  );
}

function sentenceOf(
  { action, actor, databaseUser, email, role: granted, expiresAt, detail, keyName, actorKeyName }: Entry,
  page: string,
): ComponentChildren {
  const { leaseMs, ptype, rule, scope: started, group, invitedBy } = Object(detail);
  const { role, scope } = splitRole(granted ?? '');
  const by = (
    <>
      {actor === databaseUser && 'The database user '}
      {isKey(actor) && 'The key '}
      <strong>{actorKeyName === undefined ? actor || 'Someone' : <bdi>{actorKeyName}</bdi>}</strong>
    </>
  );
  const ofKey = isKey(email ?? '');
  const who = (
    <>
      {ofKey && 'the key '}
      <PersonLink email={email ?? ''} name={keyName} scope={page} />
    </>
  );
  const where =
    scope === page ? (
      ''
    ) : scope === undefined ? (
      ' globally'
    ) : (
      <>
        {' '}
        in <Where scope={scope} within={page} />
      </>
    );
  const what =
    role === '' ? (
      'the block'
    ) : (
      <>
        the role <strong>{role}</strong>
        {where}
      </>
    );
  const until = expiresAt && (
    <>
      , until <Time at={expiresAt} />
    </>
  );
  if (action === 'grant' && invitedBy)
    return (
      <>
        {who} took {what}
        {until}, by a link from <strong>{invitedBy}</strong>
      </>
    );
  if (action === 'grant' && ofKey)
    return (
      <>
        {by} made {who} with {what}
        {until}
      </>
    );
  if (action === 'revoke' && ofKey)
    return (
      <>
        {by} revoked {who}, which had {what}
      </>
    );
  const stored = <code>{[ptype, rule].flat().join(', ')}</code>;
  const sentences: Record<Entry['action'], ComponentChildren> = {
    grant: (
      <>
        {by} gave {who} {what}
        {until}
      </>
    ),
    update: (
      <>
        {by} changed the terms of {what} for {who}
        {until || ', with no end'}
      </>
    ),
    revoke: (
      <>
        {by} took {what} from {who}
      </>
    ),
    expire: (
      <>
        For {who}, {what} ran out
      </>
    ),
    block: (
      <>
        {by} blocked {who}
        {until}
      </>
    ),
    unblock: (
      <>
        {by} unblocked {who}
      </>
    ),
    create: (
      <>
        {by} created <Where scope={started} />
      </>
    ),
    clear: (
      <>
        {by} removed everyone from <Where scope={started} />
      </>
    ),
    link: (
      <>
        {by} linked {who}
      </>
    ),
    unlink: (
      <>
        {by} unlinked {who}
      </>
    ),
    sync: <>{who} was read from Google</>,
    join: (
      <>
        {who} joined <PersonLink email={group ?? ''} />
      </>
    ),
    'sign-out': (
      <>
        {by} signed {who} out
      </>
    ),
    'end-key': (
      <>
        {by} deleted the secret of {who}
      </>
    ),
    'create-link': (
      <>
        {by} made an invitation link for {what}
        {until}
      </>
    ),
    'revoke-link': (
      <>
        {by} revoked an invitation link for {what}
      </>
    ),
    leave: (
      <>
        {who} left <PersonLink email={group ?? ''} />
      </>
    ),
    pin: <>{who} was pinned to its Google account</>,
    unpin: (
      <>
        {by} unpinned {who}
      </>
    ),
    'add-rule': (
      <>
        {by} added the rule {stored}
      </>
    ),
    'remove-rule': (
      <>
        {by} removed the rule {stored}
      </>
    ),
    lease: (
      <>
        {by} set the lease to {leaseMs} ms
      </>
    ),
  };
  return sentences[action] ?? action;
}
