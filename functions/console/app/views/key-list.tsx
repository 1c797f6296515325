// Shows API keys by name, with their last use, and revokes them.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { splitRole } from '../../../../shared/access/scope.ts';
import type { Row, Values } from '../api.ts';
import { type Changing, Outcome, useChanging } from '../changes.tsx';
import { Rows, readPages, useLongList } from '../long-list.tsx';
import { mayChange } from '../me.ts';
import { Card, capitalized, granteeText, PersonLink, Time } from '../widgets.tsx';
import { Confirm, type Confirmation } from './dialogs.tsx';
import type { PersonProps, ViewProps } from './props.ts';
import { SecretRow } from './secret-row.tsx';

interface Props extends ViewProps {
  /** The page's. */
  readonly scope: string;
  readonly filter: Values;
  readonly empty: string;
  readonly changing: Changing;
}

export function KeyList({ api, me, version, scope, filter, empty, changing }: Props): VNode {
  const [revoking, setRevoking] = useState<Row>();
  const list = useLongList(scope, [api, version], async (pages) => {
    const { items, next } = await readPages<Row>(api, { ...filter, scope }, pages);
    const byName = items.toSorted((a, b) => (a.name ?? '').localeCompare(b.name ?? ''));
    return { items: byName, hasMore: next !== undefined };
  });
  return (
    <>
      <Rows list={list} empty={empty}>
        {(key) => (
          <SecretRow
            key={key.email}
            title={<PersonLink email={key.email} name={key.name} scope={scope} />}
            about={granteeText(key)}
            role={key.role}
            page={scope}
            onRevoke={mayChange(me, 'revoke', key.role) ? () => setRevoking(key) : undefined}
          >
            {lastUseText(key)}
            {key.madeBy && ` · made by ${key.madeBy}`}
            {key.expiresAt && (
              <>
                {' '}
                · until <Time at={key.expiresAt} />
              </>
            )}
          </SecretRow>
        )}
      </Rows>
      {revoking && (
        <Confirm {...keyRevokeOf(revoking)} changing={changing} close={() => setRevoking(undefined)} />
      )}
    </>
  );
}

/** Heads the page of one key. */
export function KeyCard({ email, ...props }: PersonProps): VNode {
  const changing = useChanging(props.api, props.refresh);
  return (
    <Card title="API key">
      <Outcome of={changing} />
      <KeyList
        {...props}
        changing={changing}
        filter={{ email }}
        empty="This key has ended, or is not one that you may see."
      />
    </Card>
  );
}

export function keyRevokeOf(key: Row): Confirmation {
  const name = capitalized(granteeText(key));
  return {
    title: 'Revoke this key?',
    button: 'Revoke',
    text: `${name} will no longer be ${splitRole(key.role).role}, and its secret will never work again. ${lastUseText(key)}.`,
    changes: [{ action: 'revoke', email: key.email, role: key.role }],
    what: `${name} is revoked.`,
    isOwn: false,
  };
}

/** Rolegate keeps the last use to the day, and counts days in UTC. */
export function lastUseText({ lastUsedAt }: Row): string {
  if (!lastUsedAt) return 'Never used';
  return `Last used on ${new Date(lastUsedAt).toLocaleDateString(undefined, { dateStyle: 'medium', timeZone: 'UTC' })}`;
}
