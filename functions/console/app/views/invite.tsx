import type { VNode } from 'preact';
import { useContext } from 'preact/hooks';
import { MAX_CHANGES } from '../../../../shared/admin/changes/limits.ts';
import { parseSubject } from '../../../../shared/identity/subject.ts';
import { addressesIn } from '../addresses.ts';
import type { Change, Changing } from '../changes.tsx';
import { causedBy } from '../failure.ts';
import { Choice, Field } from '../fields.tsx';
import { useForm } from '../hooks.ts';
import { grantableAt, limitOf, type Me, rolesAt } from '../me.ts';
import { ScopeForms, tenantKind, whereText } from '../scopes.tsx';
import { some } from '../widgets.tsx';
import { ChangeDialog } from './dialogs.tsx';
import { ExpiryFields, expiryOf, expiryText, fitting } from './expiry.tsx';

interface Props {
  readonly me: Me;
  /** The page's. */
  readonly scope: string;
  /** Someone who may list nothing revokes here too. */
  readonly action: 'grant' | 'revoke';
  readonly changing: Changing;
  readonly close: () => void;
}

export function Invite({ me, scope: page, action, changing, close }: Props): VNode {
  const forms = useContext(ScopeForms);
  const { form, bind } = useForm({
    addresses: '',
    reach: '',
    scope: '',
    role: '',
    duration: '',
    at: '',
    reason: '',
  });
  const isGrant = action === 'grant';
  // A page that is about no tenant does not say where, and "everywhere" is never the default.
  const mustChoose = page === '/' && forms.length > 0;
  const typed = /^\/./.test(form.scope.trim()) ? form.scope.trim() : undefined;
  const scope = mustChoose ? { global: '/', one: typed }[form.reach] : page;
  const roles = scope === undefined ? [] : isGrant ? grantableAt(me, scope) : rolesAt(me, scope, action);
  const role = roles.length === 1 ? roles[0] : roles.find((one) => one === form.role);
  const longestMs = limitOf(me, role ?? '')?.longestMs;
  const length = { ...form, duration: fitting(form.duration, longestMs) };
  const emails = addressesIn(form.addresses);
  const where = whereText(forms, scope);
  const { failure } = changing;
  const tooMany =
    emails.length > MAX_CHANGES
      ? `These are ${emails.length} addresses. One step takes ${MAX_CHANGES}.`
      : undefined;

  const changes = (): Change[] =>
    role === undefined || tooMany
      ? []
      : emails.map((email) => ({
          action,
          email,
          role: scope === '/' ? role : `${role}@${scope}`,
          reason: form.reason,
          ...(isGrant && { expiresAt: expiryOf(length), keepExpiry: length.duration === '' }),
        }));
  const who = some(emails.map(nameOf));
  const kind = tenantKind(forms);
  return (
    <ChangeDialog
      title={isGrant ? 'Invite people' : 'Remove a role'}
      button={`${isGrant ? 'Give' : 'Remove'} the role${scope === '/' && mustChoose ? ' globally' : ''}`}
      tone={isGrant ? '' : 'danger'}
      what={`You have ${isGrant ? `made ${who} ${role}` : `taken the role ${role} from ${who}`} ${where}.`}
      fields={['email', 'domain', 'role', 'time', 'reason', ...(form.reach === 'one' ? ['scope'] : [])]}
      {...{ changes, changing, close }}
    >
      <Field
        label="Addresses"
        type="multiline"
        rows={2}
        {...bind('addresses')}
        placeholder="name@example.com, a pasted list, @example.com or group:team@example.com"
        error={tooMany ?? causedBy(failure, 'email', 'domain')}
        required
      />
      {mustChoose && (
        <Choice
          label="Where"
          {...bind('reach')}
          options={[
            ['one', `In one ${kind}`],
            ['global', 'Globally', `In every ${kind}, also those made later`],
          ]}
        />
      )}
      {form.reach === 'one' && (
        <Field
          label="Its path"
          {...bind('scope')}
          placeholder={forms[0]?.join('/').replace(/:\w+/g, '…') ?? ''}
          error={causedBy(failure, 'scope')}
          required
        />
      )}
      {roles.length > 0 && (
        <Choice
          label="Role"
          {...bind('role')}
          value={role ?? ''}
          options={roles.map((one) => [one, one, limitOf(me, one)?.description])}
          error={causedBy(failure, 'role')}
        />
      )}
      {scope !== undefined && roles.length === 0 && (
        <p class="notice warn whole">There is no role that you can give {where}.</p>
      )}
      {isGrant && (
        <ExpiryFields
          bind={bind}
          longestMs={longestMs}
          first={[['', longestMs ? 'As late as allowed' : 'Never']]}
          error={causedBy(failure, 'time')}
        />
      )}
      <Field label="Reason" {...bind('reason')} placeholder="optional" error={causedBy(failure, 'reason')} />
      <p class={`whole summary ${scope === '/' && mustChoose ? 'warn' : ''}`} role="status">
        {role && emails.length > 0 && (
          <>
            {who} will {!isGrant && 'no longer '}be <strong>{role}</strong> {where}
            {isGrant && `, ${expiryText(length, longestMs)}`}.
            {isGrant && length.duration === '' && ' Anyone who already has the role keeps their own expiry.'}
          </>
        )}
      </p>
    </ChangeDialog>
  );
}

function nameOf(grantee: string): string {
  const { kind, name } = parseSubject(grantee);
  return kind === 'domain' ? `everyone at ${name}` : kind === 'group' ? `the members of ${name}` : grantee;
}
