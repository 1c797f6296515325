import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Grant } from '../../../../shared/admin/grant-list.ts';
import type { Json } from '../api.ts';
import { useLoad } from '../hooks.ts';
import { type Column, PagedTable } from '../paged-table.tsx';
import { Card, Dialog, Field, Form, Problem, Role, Time } from '../widgets.tsx';
import { GrantForm } from './grant-form.tsx';
import type { ViewProps } from './props.ts';

type Row = Json<Grant>;

export function Grants({ api, me, version, apply }: ViewProps): VNode {
  const [prefix, setPrefix] = useState('');
  const [role, setRole] = useState('');
  const [revoking, setRevoking] = useState<Row>();
  const mayReadPolicy = me.allowed.has('policy-get');
  const policy = useLoad(
    async () => (mayReadPolicy ? api.json<{ roles: string[] }>('policy-get') : undefined),
    [api, mayReadPolicy],
  );
  // Without the policy's roles, a picker falls back to free text.
  const roles = policy.data?.roles.map((name) => [name, name] as const) ?? (policy.loading ? [] : undefined);

  const columns: Column<Row>[] = [
    [
      'Address',
      ({ email }) => (
        <span>
          <strong>{email}</strong> {email.startsWith('@') && <span class="pill">Domain</span>}
        </span>
      ),
    ],
    ['Role', (grant) => <Role name={grant.role} />],
    ['Expires', ({ expiresAt }) => (expiresAt ? <Time at={expiresAt} /> : <span class="muted">Never</span>)],
    ['Reason', ({ reason }) => reason],
    ['Granted by', ({ grantedBy }) => grantedBy],
    [
      'Action',
      (grant) => (
        <button
          type="button"
          class="danger"
          aria-label={`Revoke ${grant.role} from ${grant.email}`}
          onClick={() => setRevoking(grant)}
        >
          Revoke
        </button>
      ),
    ],
  ];
  return (
    <>
      <Problem text={policy.error} retry={policy.retry} />
      <GrantForm roles={roles} apply={apply} />
      <Card title="Who has which role">
        <search class="fields">
          <Field
            label="Search"
            type="search"
            value={prefix}
            onInput={setPrefix}
            placeholder="The start of an address"
          />
          <Field
            label="Filter by role"
            value={role}
            onInput={setRole}
            options={roles && [['', 'All roles'], ...roles]}
          />
        </search>
        <PagedTable
          api={api}
          name="users-list"
          filter={{ prefix: prefix.trim(), role }}
          version={version}
          columns={columns}
          keyOf={(grant) => `${grant.email} ${grant.role}`}
          empty={
            prefix || role
              ? 'No grant matches. The search looks at the start of an address.'
              : 'Nobody has a role yet.'
          }
        />
      </Card>
      {revoking && (
        <ConfirmRevoke
          grant={revoking}
          isOwn={revoking.email === me.email}
          apply={apply}
          close={() => setRevoking(undefined)}
        />
      )}
    </>
  );
}

function ConfirmRevoke({
  grant: { email, role },
  isOwn,
  apply,
  close,
}: { grant: Row; isOwn: boolean; close: () => void } & Pick<ViewProps, 'apply'>): VNode {
  const [reason, setReason] = useState('');
  const revoke = (): void => {
    void apply({ action: 'revoke', email, role, terms: { reason } });
    close();
  };
  return (
    <Dialog title="Revoke this role?" onCancel={close}>
      <p>
        <strong>{email}</strong> will lose <Role name={role} /> on every function.
      </p>
      {isOwn && (
        <p class="notice warn">This is your own role. You may not be able to give it back to yourself.</p>
      )}
      <Form onSubmit={revoke}>
        <Field label="Reason for revoking" value={reason} onInput={setReason} placeholder="optional" />
        <div class="actions">
          <button type="button" onClick={close}>
            Cancel
          </button>
          <button type="submit" class="primary danger">
            Revoke
          </button>
        </div>
      </Form>
    </Dialog>
  );
}
