import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { splitRole } from '../../../../shared/access/scope.ts';
import type { Row } from '../api.ts';
import { Outcome, useChanging } from '../changes.tsx';
import { mayChange } from '../me.ts';
import { type Column, PagedTable, type Pages } from '../paged-table.tsx';
import { granteeText, isKey, KindPill, PersonLink, Role, some, Time } from '../widgets.tsx';
import { Confirm, type Confirmation, EditGrant } from './dialogs.tsx';
import type { ViewProps } from './props.ts';

const keyOf = ({ email, role }: Row): string => `${email} ${role}`;

export function GrantTable({
  api,
  me,
  place,
  refresh,
  pages,
  empty,
  fields,
}: ViewProps & { pages: Pages<Row>; empty: string; fields?: readonly string[] }): VNode {
  const changing = useChanging(api, refresh);
  const [picked, setPicked] = useState<readonly string[]>([]);
  const [editing, setEditing] = useState<Row>();
  const [revoking, setRevoking] = useState<readonly Row[]>();
  const may = (right: 'grant' | 'revoke', { role }: Row): boolean => mayChange(me, right, role);
  // Only what is in sight can be selected.
  const revocable = (pages.load.data?.items ?? []).filter((row) => may('revoke', row));
  const selected = revocable.filter((row) => picked.includes(keyOf(row)));
  const toggle = (row: Row): void =>
    setPicked(
      (selected.includes(row) ? selected.filter((one) => one !== row) : [...selected, row]).map(keyOf),
    );
  const isAll = selected.length === revocable.length;

  const columns: Column<Row>[] = [
    [
      'Address',
      (row) => (
        <span class="pick">
          {revocable.length > 1 && (
            <input
              type="checkbox"
              aria-label={`Select ${row.role} of ${granteeText(row)}`}
              disabled={!may('revoke', row)}
              checked={selected.includes(row)}
              onChange={() => toggle(row)}
            />
          )}
          <span>
            <PersonLink email={row.email} name={row.name} scope={place.params.scope} />{' '}
            <KindPill email={row.email} />
          </span>
        </span>
      ),
      'third',
    ],
    ['Role', ({ role }) => <Role name={role} />],
    [
      'Expires',
      ({ expiresAt }) => (expiresAt ? <Time at={expiresAt} /> : <span class="muted">Never</span>),
      'medium',
    ],
    [
      'Reason',
      ({ reason, grantedBy }) => (
        <span>
          {reason && (
            <span class="clamped" title={reason}>
              {reason}
            </span>
          )}
          {grantedBy && (
            <span class="hint clamped" title={grantedBy}>
              By {granteeText({ email: grantedBy })}
            </span>
          )}
        </span>
      ),
    ],
    [
      'Action',
      (row) => (
        <span class="actions">
          {may('grant', row) && (
            <button
              type="button"
              aria-label={`Edit ${row.role} of ${granteeText(row)}`}
              onClick={() => setEditing(row)}
            >
              Edit
            </button>
          )}
          {may('revoke', row) && (
            <button
              type="button"
              class="danger"
              aria-label={`Revoke ${row.role} from ${granteeText(row)}`}
              onClick={() => setRevoking([row])}
            >
              Revoke
            </button>
          )}
        </span>
      ),
      'medium',
    ],
  ];
  const close = (worked: boolean): void => {
    if (worked) setPicked([]);
    setEditing(undefined);
    setRevoking(undefined);
  };
  return (
    <>
      <Outcome of={changing} />
      {revocable.length > 1 && (
        <div class="tools">
          <button type="button" onClick={() => setPicked(isAll ? [] : revocable.map(keyOf))}>
            {isAll ? 'Select none' : 'Select this page'}
          </button>
          <button
            type="button"
            class="danger"
            disabled={selected.length === 0}
            onClick={() => setRevoking(selected)}
          >
            Revoke {selected.length || ''} selected
          </button>
        </div>
      )}
      <PagedTable {...{ pages, columns, keyOf, empty, fields }} />
      {editing && <EditGrant me={me} grant={editing} changing={changing} close={close} />}
      {revoking && <Confirm {...revokeOf(revoking, me.email)} changing={changing} close={close} />}
    </>
  );
}

function revokeOf(rows: readonly Row[], self: string): Confirmation {
  return {
    title: rows.length > 1 ? `Revoke these ${rows.length} grants?` : 'Revoke this role?',
    button: 'Revoke',
    text: rows.map((row) => (
      <p key={keyOf(row)}>
        <strong>{row.name ?? row.email}</strong> will lose <Role name={row.role} />
        {isKey(row.email) && ' That ends this key for good.'}
      </p>
    )),
    changes: rows.map(({ email, role }) => ({ action: 'revoke', email, role })),
    what: `The revoke of ${some(rows.map((row) => `${splitRole(row.role).role} from ${granteeText(row)}`))}.`,
    isOwn: rows.some(({ email }) => email === self.toLowerCase()),
  };
}
