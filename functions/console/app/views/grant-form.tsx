import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { Card, Field, Form } from '../widgets.tsx';
import type { ViewProps } from './props.ts';

const HOUR_MS = 3_600_000;
/** In hours. */
const DURATIONS = [
  ['', 'Never'],
  ['1', 'In 1 hour'],
  ['8', 'In 8 hours'],
  ['24', 'In 1 day'],
  ['168', 'In 7 days'],
  ['720', 'In 30 days'],
  ['at', 'At a set time…'],
] as const;
const BLANK = { email: '', role: '', duration: '', at: '', reason: '' };

export function GrantForm({
  roles,
  apply,
}: { roles: readonly (readonly [string, string])[] | undefined } & Pick<ViewProps, 'apply'>): VNode {
  const [form, setForm] = useState(BLANK);
  const bind = (name: keyof typeof BLANK): { value: string; onInput: (value: string) => void } => ({
    value: form[name],
    onInput: (value) => setForm((now) => ({ ...now, [name]: value })),
  });
  const grant = async (): Promise<void> => {
    const end = new Date(form.duration === 'at' ? form.at : Date.now() + Number(form.duration) * HOUR_MS);
    const terms = { expiresAt: form.duration ? end.toISOString() : undefined, reason: form.reason };
    const worked = await apply({ action: 'grant', email: form.email.trim(), role: form.role, terms });
    // Unless the next one is being typed already.
    if (worked) setForm((now) => (now === form ? BLANK : now));
  };
  return (
    <Card
      title="Grant a role"
      hint="To one address, or to a whole Workspace domain as @example.com. Granting again replaces the expiry."
    >
      <Form onSubmit={grant}>
        <Field label="Address" {...bind('email')} placeholder="name@example.com" required />
        <Field label="Role" {...bind('role')} options={roles && [['', 'Choose…'], ...roles]} required />
        <Field label="Expires" {...bind('duration')} options={DURATIONS} />
        {form.duration === 'at' && (
          <Field label="Local time" type="datetime-local" {...bind('at')} required />
        )}
        <Field label="Reason" {...bind('reason')} placeholder="optional" />
        <button type="submit" class="primary">
          Grant
        </button>
      </Form>
    </Card>
  );
}
