import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { splitRole } from '../../../../shared/access/scope.ts';
import type { RoleChange } from '../../../../shared/admin/changes/result.ts';
import type { Row } from '../api.ts';
import type { Change, Changing } from '../changes.tsx';
import { besides, causedBy } from '../failure.ts';
import { Field, Form } from '../fields.tsx';
import { useForm } from '../hooks.ts';
import { limitOf, type Me } from '../me.ts';
import { Dialog, granteeText, Problem, Role, Time } from '../widgets.tsx';
import { ExpiryFields, expiryOf } from './expiry.tsx';

interface Props {
  readonly changing: Changing;
  /** `worked` is false where it was cancelled. */
  readonly close: (worked: boolean) => void;
}

export interface Confirmation {
  readonly title: string;
  readonly button: string;
  readonly text: ComponentChildren;
  readonly changes: readonly Change[];
  /** Tells of it afterwards. */
  readonly what: string;
  /** Whether it is the signed-in person's own access. */
  readonly isOwn: boolean;
}

export function Confirm({
  title,
  button,
  text,
  changes,
  what,
  isOwn,
  changing,
  close,
}: Confirmation & Props): VNode {
  const [reason, setReason] = useState('');
  return (
    <ChangeDialog
      {...{ title, button, what, changing, close }}
      tone="danger"
      changes={() => changes.map((one) => ({ ...one, reason }))}
    >
      <div class="whole">{text}</div>
      {isOwn && (
        <p class="notice warn whole">
          This is your own access. You may not be able to give it back to yourself.
        </p>
      )}
      <Field
        label="Why"
        value={reason}
        onInput={setReason}
        placeholder="optional"
        error={causedBy(changing.failure, 'reason')}
      />
    </ChangeDialog>
  );
}

export function EditGrant({
  me,
  grant: { email, name, role, expiresAt, reason },
  changing,
  close,
}: Props & { me: Me; grant: Row }): VNode {
  const longestMs = limitOf(me, splitRole(role).role)?.longestMs;
  const { form, bind } = useForm({ duration: '', at: '', reason: reason ?? '' });
  const newReason = form.reason.trim() || reason;
  const when = (at: string | null | undefined): ComponentChildren =>
    at === '' ? '…' : at ? <Time at={at} /> : 'Never';
  const changes = (): Change[] => [
    {
      action: 'grant',
      email,
      role,
      expiresAt: expiryOf(form),
      onlyIfHeld: true,
      keepExpiry: form.duration === '',
      reason: form.reason,
    },
  ];
  return (
    <ChangeDialog
      title="Edit this grant"
      button="Save"
      what={`The role ${splitRole(role).role} of ${granteeText({ email, name })} has new terms.`}
      {...{ changes, changing, close }}
    >
      <p class="whole">
        <strong>{name ?? email}</strong> <Role name={role} />
      </p>
      <ExpiryFields
        bind={bind}
        longestMs={longestMs}
        first={[['', 'As it is'], ...(longestMs === undefined ? [['never', 'Never'] as const] : [])]}
        error={causedBy(changing.failure, 'time')}
      />
      <Field
        label="Why"
        {...bind('reason')}
        placeholder="optional"
        error={causedBy(changing.failure, 'reason')}
      />
      <dl class="whole difference">
        <dt>Expiry</dt>
        <dd>
          {when(expiresAt)} {form.duration === '' ? '(unchanged)' : <>→ {when(expiryOf(form))}</>}
        </dd>
        <dt>Reason</dt>
        <dd>
          {reason ?? 'None'} {newReason === reason ? '(unchanged)' : `→ ${newReason}`}
        </dd>
      </dl>
    </ChangeDialog>
  );
}

/** It stays open until the change is in force, so that an error loses nothing that was typed. */
export function ChangeDialog({
  title,
  button,
  tone = '',
  fields = ['reason', 'time'],
  what,
  changes,
  changing,
  close,
  onResults,
  children,
}: Props & {
  title: string;
  button: string;
  tone?: string;
  /** Those that show their own errors. */
  fields?: readonly string[];
  what: string;
  changes: () => Change[];
  /** It is called even if the dialog was closed while the change was under way. */
  onResults?: (results: readonly RoleChange[]) => void;
  children: ComponentChildren;
}): VNode {
  useEffect(changing.clear, []);
  const cancel = (): void => {
    changing.clear();
    close(false);
  };
  const submit = async (): Promise<void> => {
    const results = await changing.apply(changes(), what);
    if (!results) return;
    close(true);
    onResults?.(results);
  };
  return (
    <Dialog title={title} onCancel={cancel}>
      <Form onSubmit={submit}>
        {children}
        {changing.busy && (
          <p class="notice busy whole" role="status">
            Applying…
          </p>
        )}
        <Problem text={besides(changing.failure, fields)} />
        <div class="actions">
          <button type="button" onClick={cancel}>
            {changing.busy ? 'Close' : 'Cancel'}
          </button>
          <button type="submit" class={`primary ${tone}`}>
            {button}
          </button>
        </div>
      </Form>
    </Dialog>
  );
}
