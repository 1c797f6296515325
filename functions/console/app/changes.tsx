import type { VNode } from 'preact';
import { useContext, useState } from 'preact/hooks';
import { splitRole } from '../../../shared/access/scope.ts';
import { MAX_CHANGES } from '../../../shared/admin/changes/limits.ts';
import type { ChangeInput } from '../../../shared/admin/changes/request.ts';
import type { Remaining, RoleChange } from '../../../shared/admin/changes/result.ts';
import type { Api, Row } from './api.ts';
import { type Failure, failureOf } from './failure.ts';
import { type Forms, ScopeForms, whereText } from './scopes.tsx';
import { granteeText, Problem, some, timeText } from './widgets.tsx';

/** As `access-change` takes it. */
export interface Change {
  readonly action: ChangeInput['action'];
  readonly email?: string;
  readonly role?: string;
  readonly name?: string;
  readonly link?: string;
  readonly scope?: string | undefined;
  readonly expiresAt?: string | undefined;
  readonly keepExpiry?: boolean;
  readonly onlyIfHeld?: boolean;
  readonly reason?: string;
  /** Not sent. The grant from which its terms are copied, and which must not have changed since. */
  readonly asShown?: Row;
}

export interface Changing {
  readonly busy?: boolean;
  readonly failure?: Failure;
  readonly done?: string;
  /** Resolves to the results if it worked. `what` tells of it afterwards. */
  readonly apply: (changes: readonly Change[], what: string) => Promise<RoleChange[] | undefined>;
  readonly clear: () => void;
}

/** Follows a call from sent to in force. */
export function useChanging(api: Api, onApplied: () => void): Changing {
  const [state, setState] = useState<Omit<Changing, 'apply' | 'clear'>>({});
  const forms = useContext(ScopeForms);
  const apply: Changing['apply'] = async (changes, what) => {
    if (state.busy || changes.length === 0) return undefined;
    setState({ busy: true });
    try {
      await requireAsShown(api, changes);
      // The call answers only once the lease has run out, which is what makes the claim below true.
      const results = await send(
        api,
        changes.map(({ asShown: _, ...change }) => change),
      );
      setState({ done: `${what} ${notesOn(forms, changes, results)}` });
      onApplied();
      return results;
    } catch (error) {
      setState({ failure: failureOf(error) });
      return undefined;
    }
  };
  return { ...state, apply, clear: () => setState((now) => (now.busy ? now : {})) };
}

async function requireAsShown(api: Api, changes: readonly Change[]): Promise<void> {
  for (const { email, role, expiresAt } of changes.flatMap(({ asShown }) => asShown ?? [])) {
    const { items } = await api.page<Row>('users-list', { email, role, scope: splitRole(role).scope ?? '/' });
    if (items.some((now) => now.role === role && now.expiresAt !== expiresAt))
      throw new Error(
        `Nothing was changed: the expiry for ${email} is no longer the one shown. Reload the page.`,
      );
  }
}

async function send(api: Api, changes: readonly Change[]): Promise<RoleChange[]> {
  if (api.endpoints.some(({ name, builtIn }) => builtIn && name === 'access-change')) {
    const results: RoleChange[] = [];
    // Only the offboarding of someone who has made very many keys takes more than one batch.
    for (let start = 0; start < changes.length; start += MAX_CHANGES) {
      const batch = { changes: changes.slice(start, start + MAX_CHANGES) };
      results.push(...(await api.post<{ results: RoleChange[] }>('access-change', batch)).results);
    }
    return results;
  }
  const [{ action, email = '', role, ...terms }] = changes as [Change];
  if (changes.length > 1 || role === undefined || email === '')
    throw new Error('This takes access-change, whose place a function of this project has taken.');
  const rest =
    action === 'revoke' ? { query: { reason: terms.reason ?? '' } } : { body: JSON.stringify(terms) };
  return [await api.json(`role-${action}`, { params: { userid: email, role }, ...rest })];
}

function notesOn(forms: Forms, changes: readonly Change[], results: readonly RoleChange[]): string {
  const same = results.filter(
    ({ changed, revoked }, index) => !changed && !revoked && !changes[index]?.asShown,
  ).length;
  const isNew = ({ email, role }: Remaining): boolean =>
    changes.some((one) => one.action === 'grant' && one.email === email && one.role === role);
  const when = (at: string | Date | null | undefined): string => (at ? timeText(at) : 'never');
  const redated = results.flatMap(({ email, was, expiresAt }, index) =>
    was
      ? `${granteeText({ email })} (${when(was.expiresAt)} → ${when(expiresAt ?? changes[index]?.expiresAt)})`
      : [],
  );
  const left = results
    .filter(({ blocked }) => !blocked)
    .flatMap(({ remaining = [] }) =>
      remaining
        .filter((one) => !isNew(one))
        .map(
          ({ email, role }) =>
            `${splitRole(role).role} ${whereText(forms, splitRole(role).scope)} for ${email}`,
        ),
    );
  const keysLeft = new Map(
    results.flatMap(({ keys = [] }) => keys.map(({ key, name }) => [key, `“${name}”`])),
  );
  for (const { email = '' } of changes) keysLeft.delete(email);
  return [
    same > 0 && (results.length === 1 ? 'It was so already.' : `${same} of them were so already.`),
    redated.length > 0 && `The expiry has changed for ${some(redated)}.`,
    left.length > 0 && `Still in force: ${some([...new Set(left)])}.`,
    keysLeft.size > 0 &&
      `Keys that they made still work: ${some([...keysLeft.values()])}. See Keys and links.`,
  ]
    .filter(Boolean)
    .join(' ');
}

/** Stays in sight in a long list. While a dialog is open, that shows it. */
export function Outcome({ of: { busy, done, failure, clear } }: { of: Changing }): VNode {
  return (
    <div class="outcome">
      <div role="status">
        {busy && <p class="notice busy">Applying…</p>}
        {done && (
          <p class="notice good">
            <span>
              <strong>In force now.</strong> {done}
            </span>
            <button type="button" onClick={clear}>
              OK
            </button>
          </p>
        )}
      </div>
      <Problem text={failure?.text} />
    </div>
  );
}
