import type { VNode } from 'preact';
import { useContext, useState } from 'preact/hooks';
import { BLOCK } from '../../../../shared/access/block.ts';
import type { Row } from '../api.ts';
import { Outcome, useChanging } from '../changes.tsx';
import { useLoad } from '../hooks.ts';
import { rolesAt } from '../me.ts';
import { ScopeForms, whereText } from '../scopes.tsx';
import { Card, isPerson, Loaded, Time } from '../widgets.tsx';
import { Confirm, type Confirmation } from './dialogs.tsx';
import { Offboard } from './offboard.tsx';
import type { PersonProps } from './props.ts';

/** Whether they are blocked, and the buttons that put them out or let them back. */
export function PersonHead({ api, me, version, refresh, email, scope }: PersonProps): VNode {
  const changing = useChanging(api, refresh);
  const [asking, ask] = useState<Omit<Confirmation, 'isOwn'> | 'offboard'>();
  const isGlobal = scope === '/';
  const blocks = useLoad(
    async () => (isGlobal ? (await api.page<Row>('users-list', { email, role: BLOCK })).items : []),
    [api, version],
  );
  const mayOffboard = me.rights[0]?.block && isPerson(email);
  const mayUnpin = me.pinsAccounts && me.rights[0]?.unblock && isPerson(email);
  const forms = useContext(ScopeForms);
  const where = isGlobal ? '' : ` ${whereText(forms, scope)}`;
  const offboard = (): void => ask('offboard');
  const isOwn = email.toLowerCase() === me.email.toLowerCase();
  const close = (): void => ask(undefined);
  const remove = (): void =>
    ask({
      title: `Revoke all roles of ${email}${where}?`,
      button: 'Revoke all',
      text: 'This is no block: any other grant that covers them still counts.',
      changes: [{ action: 'revoke-all', email, scope }],
      what: `${email} has no grant of their own${where}.`,
    });
  const unblock = (): void =>
    ask({
      title: `Unblock ${email}?`,
      button: 'Lift the block',
      text: "Their grants and their domain's count again.",
      changes: [{ action: 'unblock', email }],
      what: `${email} is no longer blocked.`,
    });
  const unpin = (): void =>
    ask({
      title: `Unpin ${email}?`,
      button: 'Unpin',
      text: 'The next Google account that uses this address gets all of its roles. If it has changed hands, revoke those first.',
      changes: [{ action: 'unpin', email }],
      what: `${email} is not pinned.`,
    });
  const signOut = (): void =>
    ask({
      title: `Sign ${email} out everywhere?`,
      button: 'End all sessions',
      text: 'Their sessions end on every device. They keep their roles, and can sign in again with Google.',
      changes: [{ action: 'sign-out', email }],
      what: `${email} is signed out everywhere.`,
    });
  return (
    <Card
      title={email}
      hint={isGlobal ? undefined : `Only what is${where}. You cannot see grants elsewhere, or a block.`}
    >
      <Loaded load={blocks}>
        {(found) =>
          found.map(({ expiresAt, reason }) => (
            <div key="block" class="notice bad">
              <span>
                <strong>
                  Blocked
                  {expiresAt && (
                    <>
                      {' '}
                      until <Time at={expiresAt} />
                    </>
                  )}
                  .
                </strong>{' '}
                No grant lets them in. {reason && <q>{reason}</q>}
              </span>
              {me.rights[0]?.unblock && (
                <button type="button" onClick={unblock}>
                  Unblock
                </button>
              )}
            </div>
          ))
        }
      </Loaded>
      {(mayOffboard || rolesAt(me, scope, 'revoke').length > 0) && (
        <div class="tools">
          <button type="button" class="primary danger" onClick={mayOffboard ? offboard : remove}>
            {mayOffboard ? 'Offboard' : 'Revoke all roles'}
          </button>
          {mayOffboard && api.hasSessions && (
            <button type="button" onClick={signOut}>
              Sign out everywhere
            </button>
          )}
          {mayUnpin && (
            <button type="button" onClick={unpin}>
              Unpin account
            </button>
          )}
        </div>
      )}
      {asking === 'offboard' ? (
        <Offboard {...{ api, me, email, isOwn, changing, close }} />
      ) : asking ? (
        <Confirm {...asking} {...{ isOwn, changing, close }} />
      ) : (
        <Outcome of={changing} />
      )}
    </Card>
  );
}
