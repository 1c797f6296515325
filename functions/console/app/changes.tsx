import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import { messageOf } from '../../../shared/errors.ts';
import type { Api } from './api.ts';

const SHOWN_FOR_MS = 10_000;

export interface RoleCall {
  readonly action: 'grant' | 'revoke';
  readonly email: string;
  readonly role: string;
  readonly terms: { readonly expiresAt?: string | undefined; readonly reason?: string | undefined };
}

interface Change extends RoleCall {
  readonly id: number;
  readonly state: 'applying' | 'in-force' | 'failed';
  readonly note?: string | undefined;
  readonly dismiss: () => void;
}

/** Follows role calls from sent to in force. `apply` resolves to whether the call worked. */
export function useChanges(
  api: Api,
  onApplied: () => void,
): { changes: Change[]; apply: (call: RoleCall) => Promise<boolean> } {
  const [changes, setChanges] = useState<Change[]>([]);
  const count = useRef(0);

  async function apply(call: RoleCall): Promise<boolean> {
    const id = ++count.current;
    const dismiss = (): void => setChanges((all) => all.filter((change) => change.id !== id));
    const end = (state: Change['state'], note?: string): void =>
      setChanges((all) => all.map((change) => (change.id === id ? { ...change, state, note } : change)));
    setChanges((all) => [
      ...all.filter(({ state }) => state !== 'in-force'),
      { ...call, id, state: 'applying', dismiss },
    ]);
    try {
      // The call answers only once the lease has run out, which is what makes the claim below true.
      const params = { userid: call.email, role: call.role };
      const { changed } = await api.json<{ changed: boolean }>(`role-${call.action}`, {
        params,
        body: JSON.stringify(call.terms),
      });
      end('in-force', changed ? undefined : 'It was so already.');
      setTimeout(dismiss, SHOWN_FOR_MS);
      onApplied();
      return true;
    } catch (error) {
      end('failed', messageOf(error));
      return false;
    }
  }
  return { changes, apply };
}

const STATES = {
  applying: { label: 'Applying…', tone: 'busy' },
  'in-force': { label: 'In force everywhere', tone: 'good' },
  failed: { label: 'Failed', tone: 'bad' },
};

export function ChangeList({ changes }: { changes: readonly Change[] }): VNode {
  return (
    <div class="changes" role="status">
      {changes.map(({ id, state, action, email, role, note, dismiss }) => (
        <div key={id} class={`notice ${STATES[state].tone}`}>
          <span>
            <strong>{STATES[state].label}</strong>
            <br />
            {action === 'grant'
              ? `The grant of ${role} to ${email}.`
              : `The revoke of ${role} from ${email}.`}{' '}
            {note}
          </span>
          {state !== 'applying' && (
            <button type="button" onClick={dismiss}>
              Dismiss
            </button>
          )}
        </div>
      ))}
    </div>
  );
}
