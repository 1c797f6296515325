import type { VNode } from 'preact';
import { BLOCK } from '../../../../shared/access/block.ts';
import { domainSubjectOf } from '../../../../shared/identity/subject.ts';
import type { Api, Row } from '../api.ts';
import { useLoad } from '../hooks.ts';
import { type Access, loadAccess, mayCall } from '../me.ts';
import { limitsOf, ReachNote } from '../reach.tsx';
import { Card, isPerson, Loaded, Route } from '../widgets.tsx';
import type { Group } from './groups.tsx';
import type { PersonProps } from './props.ts';

const MOST_GRANTS = '200';
const MOST_GROUPS = '20';

interface Found {
  readonly own: Access;
  readonly withDomain: Access;
  readonly isBlocked: boolean;
  readonly isPart: boolean;
}

export function PersonAccess({ api, me, version, email, scope }: PersonProps): VNode {
  const load = useLoad(() => find(api, email, scope, me.hasGroups), [api, version]);
  return (
    <Card title="What they may call">
      <Loaded load={load}>
        {({ own, withDomain, isBlocked, isPart }) => (
          <>
            {isBlocked && <p>Only what is public, while they are blocked.</p>}
            {isPart && !isBlocked && (
              <p class="notice warn">
                They have so many grants that only the first count here. Explain answers for any one request.
              </p>
            )}
            <ul class="routes">
              {api.endpoints
                .filter(({ name, unprotected }) => unprotected || (!isBlocked && mayCall(withDomain, name)))
                .map(({ name, method, path, unprotected }) => {
                  const [alone, reach] = [own.reach.get(name) ?? [], withDomain.reach.get(name) ?? []];
                  const isShared =
                    alone.length === 0 || limitsOf(alone, Infinity) !== limitsOf(reach, Infinity);
                  return (
                    <li key={name}>
                      <Route method={method} path={path} />
                      <span>
                        <ReachNote reach={reach} isPublic={unprotected} most={Infinity} />
                        {isShared && (
                          <span class="pill warn">
                            {alone.length > 0 && 'partly '}by their domain{me.hasGroups && ' or groups'}
                          </span>
                        )}
                      </span>
                    </li>
                  );
                })}
            </ul>
          </>
        )}
      </Loaded>
    </Card>
  );
}

async function find(api: Api, email: string, scope: string, hasGroups: boolean): Promise<Found> {
  const groups = hasGroups
    ? await api.page<Group>('users-list', { groups: 'true', email, limit: MOST_GROUPS })
    : undefined;
  const wider = isPerson(email)
    ? [domainSubjectOf(email), ...(groups?.items ?? []).map(({ group }) => group)]
    : [];
  const pages = await Promise.all(
    [email, ...wider].map((one) => api.page<Row>('users-list', { email: one, scope, limit: MOST_GRANTS })),
  );
  const [mine = [], ...others] = pages.map(({ items }) => items.map(({ role }) => role));
  const shared = others.flat().slice(0, Number(MOST_GRANTS));
  const granted = (roles: string[]): string[] => roles.filter((role) => role !== BLOCK);
  const own = await loadAccess(api, granted(mine));
  const withDomain = shared.length > 0 ? await loadAccess(api, granted([...mine, ...shared])) : own;
  return {
    own,
    withDomain,
    isBlocked: mine.includes(BLOCK),
    isPart:
      withDomain.more ||
      shared.length < others.flat().length ||
      [...pages, groups].some((page) => page?.next),
  };
}
