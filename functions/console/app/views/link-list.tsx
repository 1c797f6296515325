// Shows the open invitation links, and revokes them. Only a function of the project can make one.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { splitRole } from '../../../../shared/access/scope.ts';
import type { OpenLink } from '../../../../shared/admin/lists/links.ts';
import type { Json } from '../../../../shared/front-end/client.ts';
import { Outcome, useChanging } from '../changes.tsx';
import { Rows, readPages, useLongList } from '../long-list.tsx';
import { mayChange } from '../me.ts';
import { Card, counted, Time } from '../widgets.tsx';
import { Confirm } from './dialogs.tsx';
import type { ViewProps } from './props.ts';
import { SecretRow } from './secret-row.tsx';

type Link = Json<OpenLink>;

const linkText = ({ role, madeBy }: Link): string =>
  `link from ${madeBy} for the role ${splitRole(role).role}`;

export function LinkList({ api, me, version, refresh, scope }: ViewProps & { scope: string }): VNode {
  const changing = useChanging(api, refresh);
  const [revoking, setRevoking] = useState<Link>();
  const list = useLongList(scope, [api, version], async (pages) => {
    const { items, next } = await readPages<Link>(api, { links: 'true', scope }, pages);
    return {
      items: items.toSorted((a, b) => b.createdAt.localeCompare(a.createdAt)),
      hasMore: next !== undefined,
    };
  });
  return (
    <Card title="Invitation links" hint="A link works only while its maker could still give that role.">
      <Outcome of={changing} />
      <Rows list={list} empty="No link is open.">
        {(link) => (
          <SecretRow
            key={link.link}
            title={`From ${link.madeBy}`}
            about={`the ${linkText(link)}`}
            role={link.role}
            page={scope}
            onRevoke={mayChange(me, 'revoke', link.role) ? () => setRevoking(link) : undefined}
          >
            {counted(link.usesLeft, 'use')} left · made <Time at={link.createdAt} /> · until{' '}
            <Time at={link.expiresAt} />
          </SecretRow>
        )}
      </Rows>
      {revoking && (
        <Confirm
          title="Revoke this link?"
          button="Revoke"
          text={`The ${linkText(revoking)} will let nobody else in. Whoever has joined by it keeps their role.`}
          changes={[{ action: 'revoke-link', link: revoking.link, role: revoking.role }]}
          what={`The ${linkText(revoking)} is revoked.`}
          isOwn={false}
          changing={changing}
          close={() => setRevoking(undefined)}
        />
      )}
    </Card>
  );
}
