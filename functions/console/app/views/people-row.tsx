import type { VNode } from 'preact';
import { useContext, useState } from 'preact/hooks';
import { fitsScopeLimit } from '../../../../shared/access/role-limits.ts';
import { joinRole, splitRole } from '../../../../shared/access/scope.ts';
import type { Row } from '../api.ts';
import type { Change, Changing } from '../changes.tsx';
import { grantableAt, limitOf, type Me, mayChange } from '../me.ts';
import { Menu, type MenuItem } from '../menu.tsx';
import { hrefOf } from '../place.ts';
import { ScopeForms, thingsIn, Where, whereText } from '../scopes.tsx';
import { Grantee, granteeText, isKey, isPerson, Time } from '../widgets.tsx';
import { Confirm, type Confirmation, EditGrant } from './dialogs.tsx';
import { keyRevokeOf } from './key-list.tsx';

const SHOWN_GRANTS = 3;

export interface Holder {
  readonly email: string;
  readonly grants: readonly Row[];
  /** They may have more than have been read. */
  readonly isPart: boolean;
}

interface Props {
  readonly me: Me;
  /** The page's. */
  readonly scope: string;
  readonly changing: Changing;
  /** Whether a group has a role here, of whose members the server may not tell. */
  readonly hasUntoldGroups: boolean;
}

export function HolderRow({
  holder: { email, grants, isPart },
  ...props
}: Props & { holder: Holder }): VNode {
  const more = grants.length - SHOWN_GRANTS;
  return (
    <li class="holder">
      <Grantee email={email} name={grants[0]?.name} scope={props.scope} isYou={email === props.me.email} />
      <div class="held">
        {grants.slice(0, SHOWN_GRANTS).map((grant, index) => (
          // By position, so that the keyboard's focus stays where a role has just been changed.
          <Held key={index} {...props} grant={grant} />
        ))}
        {(more > 0 || isPart) && (
          <a class="others" href={hrefOf('person', { email, scope: props.scope })}>
            {isPart ? 'All of their roles' : `and ${more} more`}
          </a>
        )}
      </div>
    </li>
  );
}

function Held({ grant, me, scope: page, changing, hasUntoldGroups }: Props & { grant: Row }): VNode {
  const forms = useContext(ScopeForms);
  // A dialog keeps what it was opened on, since the list may change under it.
  const [asking, ask] = useState<Confirmation | Row>();
  const { email, expiresAt } = grant;
  const { role, scope } = splitRole(grant.role);
  const where = whereText(forms, scope);
  const isOwn = email === me.email;
  const [mayGrant, mayRevoke] = [mayChange(me, 'grant', grant.role), mayChange(me, 'revoke', grant.role)];
  const caveat =
    hasUntoldGroups && isPerson(email)
      ? ' If they are in a group with a role here, they still have that.'
      : '';

  const changeTo = (next: string): void => {
    const changes = roleChange(me, grant, next, mayGrant);
    const what = `${email} is now ${next} ${where}.${caveat}`;
    // Asked first where it is their own, or counts in every tenant.
    if (!isOwn && (scope !== undefined || forms.length === 0)) void changing.apply(changes, what);
    else
      ask({
        title: `Change the role to ${next}?`,
        button: 'Change role',
        text: `${email} will be ${next} ${where}, and no longer ${role}.`,
        changes,
        what,
        isOwn,
      });
  };
  // On a tenant's page, someone who is removed also loses the single things in it.
  const isMember = scope === page;
  const place = isMember ? `this ${thingsIn(forms, page).at(-1)?.kind || 'scope'}` : '';
  const removal: Confirmation = isKey(email)
    ? keyRevokeOf(grant)
    : {
        title: isMember ? `Remove from ${place}?` : 'Remove this role?',
        button: 'Remove',
        text: isMember
          ? `${email} will lose every role ${where}, also those on single things there.`
          : `${email} will no longer be ${role} ${where}.`,
        changes: [
          isMember ? { action: 'revoke-all', email, scope } : { action: 'revoke', email, role: grant.role },
        ],
        what: `${email} is ${isMember ? `removed from ${place}` : `no longer ${role} ${where}`}.${caveat}`,
        isOwn,
      };
  // A key keeps the one role that it was made with.
  const roles = mayRevoke && !isKey(email) ? grantableAt(me, scope ?? '/') : [];
  const items: MenuItem[] = [
    ...(roles.some((one) => one !== role) ? roles : []).map((one) => ({
      label: one,
      hint: limitOf(me, one)?.description,
      isChosen: one === role,
      choose: () => void (one !== role && changeTo(one)),
    })),
    ...(mayGrant ? [{ label: 'Change expiry or reason…', choose: () => ask(grant) }] : []),
    ...(mayRevoke
      ? [{ label: removal.title.replace('?', '…'), isDangerous: true, choose: () => ask(removal) }]
      : []),
  ];
  const close = (): void => ask(undefined);
  const description = limitOf(me, role)?.description;
  return (
    <div class="grant">
      <div class="terms">
        {(scope ?? '/') !== page ? (
          <Where scope={scope} within={page} isLink />
        ) : (
          description && <span class="muted">{description}</span>
        )}
        {!fitsScopeLimit(limitOf(me, role), scope) && <span class="pill warn">gives nothing here</span>}
        {expiresAt && (
          <span class="pill warn">
            until <Time at={expiresAt} />
          </span>
        )}
      </div>
      {items.length > 0 ? (
        <Menu
          label={`${role}: the role of ${granteeText(grant)}${isMember ? '' : ` ${where}`}`}
          items={items}
        >
          <span>{role}</span>
        </Menu>
      ) : (
        <span class="word">{role}</span>
      )}
      {asking && 'role' in asking ? (
        <EditGrant {...{ me, changing, close }} grant={asking} />
      ) : (
        asking && <Confirm {...asking} {...{ changing, close }} />
      )}
    </div>
  );
}

/** The new role ends no later than the old. Someone who has been removed meanwhile is not brought back. */
function roleChange(me: Me, asShown: Row, next: string, mayGrantOld: boolean): Change[] {
  const { email, role: old, expiresAt } = asShown;
  const latest = Date.now() + (limitOf(me, next)?.longestMs ?? Infinity);
  const role = joinRole({ role: next, scope: splitRole(old).scope });
  return [
    ...(mayGrantOld
      ? [{ action: 'grant', email, role: old, onlyIfHeld: true, keepExpiry: true, asShown } as const]
      : []),
    {
      action: 'grant',
      email,
      role,
      keepExpiry: true,
      expiresAt: expiresAt && Date.parse(expiresAt) < latest ? expiresAt : undefined,
    },
    { action: 'revoke', email, role: old, ...(!mayGrantOld && { asShown }) },
  ];
}
