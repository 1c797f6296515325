import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { AuditEntry } from '../../../../shared/admin/audit.ts';
import type { Json } from '../api.ts';
import { type Column, PagedTable } from '../paged-table.tsx';
import { Card, Field, Role, Time } from '../widgets.tsx';
import type { ViewProps } from './props.ts';

type Entry = Json<AuditEntry>;

const ACTIONS: Record<Entry['action'], readonly [label: string, tone: string]> = {
  grant: ['Granted', 'good'],
  update: ['Updated', ''],
  revoke: ['Revoked', 'bad'],
  expire: ['Expired', 'warn'],
  block: ['Blocked', 'bad'],
  unblock: ['Unblocked', 'good'],
  'add-rule': ['Rule added', 'good'],
  'remove-rule': ['Rule removed', 'bad'],
  lease: ['Lease set', ''],
};

const COLUMNS: Column<Entry>[] = [
  ['When', ({ at }) => <Time at={at} />],
  ['Change', ({ action }) => <span class={`pill ${ACTIONS[action][1]}`}>{ACTIONS[action][0]}</span>],
  ['What', whatOf],
  ['By', ({ actor, databaseUser }) => <span title={`Database user: ${databaseUser}`}>{actor}</span>],
  ['Reason', ({ reason }) => reason],
];

export function Audit({ api, version }: ViewProps): VNode {
  const [email, setEmail] = useState('');
  const [actor, setActor] = useState('');
  const [since, setSince] = useState('');
  const filter = { email: email.trim(), actor: actor.trim(), since: new Date(since).toJSON() ?? '' };
  return (
    <Card title="Every change, newest first" hint="From this page, the API, the command and plain SQL alike.">
      <search class="fields">
        <Field label="Address" type="search" value={email} onInput={setEmail} placeholder="A whole address" />
        <Field
          label="Changed by"
          type="search"
          value={actor}
          onInput={setActor}
          placeholder="An address or database user"
        />
        <Field label="Since" type="datetime-local" value={since} onInput={setSince} />
      </search>
      <PagedTable
        api={api}
        name="audit-list"
        filter={filter}
        version={version}
        columns={COLUMNS}
        keyOf={({ id }) => id}
        empty={email || actor || since ? 'No change matches.' : 'Nothing has been changed yet.'}
      />
    </Card>
  );
}

function whatOf({ action, email, role, expiresAt, detail }: Entry): ComponentChildren {
  const { leaseMs, ptype, rule } = Object(detail);
  if (email === null)
    return leaseMs === undefined ? <code>{[ptype, rule].flat().join(', ')}</code> : `${leaseMs} ms`;
  return (
    <span>
      <strong>{email}</strong> <Role name={role ?? ''} />{' '}
      {expiresAt && action !== 'revoke' && (
        <span class="muted">
          until <Time at={expiresAt} />
        </span>
      )}
    </span>
  );
}
