import type { VNode } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';
import { domainOf } from '../../../../shared/identity/address.ts';
import { kindOf, printSubject } from '../../../../shared/identity/subject.ts';
import type { Row } from '../api.ts';
import { Field, Form } from '../fields.tsx';
import { rightsAt, scopesWith } from '../me.ts';
import { usePages } from '../paged-table.tsx';
import { Card, isKey, isPerson } from '../widgets.tsx';
import { GrantTable } from './grant-table.tsx';
import { Members, Memberships } from './groups.tsx';
import { Entries, type Entry } from './history.tsx';
import { KeyCard } from './key-list.tsx';
import { PersonAccess } from './person-access.tsx';
import { PersonHead } from './person-head.tsx';
import type { PersonProps, ViewProps } from './props.ts';
import { listedScope, ScopeFilter } from './scope-filter.tsx';

export function Person(props: ViewProps): VNode {
  const { me, place } = props;
  const email = place.params.email ?? '';
  const [typed, setTyped] = useState(email);
  useLayoutEffect(() => setTyped(email), [email]);
  // Whoever may see everything does, or they would take a part for the whole.
  const seesAll = scopesWith(me, ({ list }) => list) === undefined;
  const scope = seesAll ? '/' : listedScope(me, place, 'list');
  const isWhole = /^[^@\s]*@[^@\s]+\.[^@\s]+$/.test(email);
  const about = { ...props, email, scope };
  const mayAudit = rightsAt(me, scope).some(({ audit }) => audit);
  const domain = printSubject('domain', domainOf(email));
  return (
    <>
      <search class="card">
        <Form onSubmit={() => place.set({ email: typed.trim() })}>
          <Field
            label="Address"
            value={typed}
            onInput={setTyped}
            placeholder="name@example.com"
            error={email && !isWhole ? 'Give a whole address, an @domain or a group:ADDRESS.' : undefined}
            required
          />
          {!seesAll && <ScopeFilter me={me} place={place} right="list" />}
          <button type="submit" class="primary">
            Open
          </button>
        </Form>
      </search>
      {isWhole && isKey(email) && (
        <div class="stack" key={`${email} ${scope}`}>
          <KeyCard {...about} />
          {mayAudit && <History {...about} />}
        </div>
      )}
      {isWhole && !isKey(email) && (
        <div class="stack" key={`${email} ${scope}`}>
          <PersonHead {...about} />
          <Card title="Their grants">
            <Held {...about} empty="They have no grant of their own." />
          </Card>
          {me.hasGroups &&
            (isPerson(email) ? (
              <Memberships {...about} />
            ) : (
              kindOf(email) === 'group' && <Members {...about} />
            ))}
          {isPerson(email) && (
            <Card
              title={`Grants to ${domain}`}
              hint="They count for every account in that Workspace, and a revoke takes one from all."
            >
              <Held {...about} email={domain} empty="Their domain has no grant." />
            </Card>
          )}
          <PersonAccess {...about} />
          {mayAudit && <History {...about} />}
        </div>
      )}
    </>
  );
}

function Held({ email, scope, empty, ...props }: PersonProps & { empty: string }): VNode {
  const [after, turnTo] = useState('');
  const pages = usePages<Row>(props.api, 'users-list', { email, scope }, props.version, { after, turnTo });
  return <GrantTable {...props} pages={pages} empty={empty} />;
}

function History({ api, version, email, scope }: PersonProps): VNode {
  const [after, turnTo] = useState('');
  const pages = usePages<Entry>(api, 'audit-list', { email, scope }, version, { after, turnTo });
  return (
    <Card title={isKey(email) ? 'Its history' : 'Their history'}>
      <Entries pages={pages} scope={scope} />
    </Card>
  );
}
