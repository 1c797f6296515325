// The two dialogs of a new API key: the one that makes it, and the one that shows its secret.
import type { VNode } from 'preact';
import { useContext } from 'preact/hooks';
import { joinRole } from '../../../../shared/access/scope.ts';
import type { Change, Changing } from '../changes.tsx';
import { causedBy } from '../failure.ts';
import { Choice, Field } from '../fields.tsx';
import { useForm } from '../hooks.ts';
import { grantableAt, limitOf, type Me } from '../me.ts';
import { ScopeForms, whereText } from '../scopes.tsx';
import { Copy, Dialog } from '../widgets.tsx';
import { ChangeDialog } from './dialogs.tsx';
import { ExpiryFields, expiryOf, expiryText, fitting } from './expiry.tsx';

interface Props {
  readonly me: Me;
  readonly scope: string;
  readonly changing: Changing;
  readonly close: () => void;
  readonly onSecret: (secret: string | undefined) => void;
}

export function MakeKey({ me, scope, changing, close, onSecret }: Props): VNode {
  const where = whereText(useContext(ScopeForms), scope);
  const { form, bind } = useForm({ name: '', role: '', duration: '', at: '' });
  const roles = grantableAt(me, scope, 'keys');
  const role = roles.length === 1 ? roles[0] : roles.find((offered) => offered === form.role);
  const longestMs = limitOf(me, role ?? '')?.longestMs;
  const length = { ...form, duration: fitting(form.duration, longestMs) };
  const name = form.name.trim();
  const changes = (): Change[] =>
    role === undefined
      ? []
      : [
          {
            action: 'create-key',
            role: joinRole({ role, scope: scope === '/' ? undefined : scope }),
            name,
            expiresAt: expiryOf(length),
          },
        ];
  return (
    <ChangeDialog
      title="Make an API key"
      button="Make the key"
      what={`The key “${name}” is ${role} ${where}.`}
      fields={['name', 'role', 'time']}
      onResults={([made]) => onSecret(made?.secret)}
      {...{ changes, changing, close }}
    >
      <Field
        label="Name"
        {...bind('name')}
        placeholder="What will use it, such as Nightly build"
        error={causedBy(changing.failure, 'name')}
        required
      />
      <Choice
        label="Role"
        {...bind('role')}
        value={role ?? ''}
        options={roles.map((offered) => [offered, offered, limitOf(me, offered)?.description])}
        error={causedBy(changing.failure, 'role')}
      />
      <ExpiryFields
        bind={bind}
        longestMs={longestMs}
        first={[['', longestMs ? 'As late as allowed' : 'Never']]}
        error={causedBy(changing.failure, 'time')}
      />
      <p class={`whole summary ${scope === '/' ? 'warn' : ''}`} role="status">
        {role && (
          <>
            Whoever has its secret will be <strong>{role}</strong> {where}, {expiryText(length, longestMs)}.
          </>
        )}
      </p>
    </ChangeDialog>
  );
}

/** Escape does not close it, since the secret cannot be shown again. */
export function NewSecret({ secret, close }: { secret: string; close: () => void }): VNode {
  return (
    <Dialog title="Copy the secret now">
      <p>
        Rolegate does not keep it, and cannot show it again. Send it as <code>Authorization: Bearer …</code>
      </p>
      <pre class="secret">{secret}</pre>
      <div class="actions">
        <Copy text={secret} label="Copy secret" />
        <button type="button" class="primary" onClick={close}>
          Done
        </button>
      </div>
    </Dialog>
  );
}
