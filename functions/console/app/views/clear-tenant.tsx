import type { VNode } from 'preact';
import { useContext, useState } from 'preact/hooks';
import type { Api, Row } from '../api.ts';
import type { Changing } from '../changes.tsx';
import { causedBy } from '../failure.ts';
import { Field } from '../fields.tsx';
import { useLoad } from '../hooks.ts';
import { readPages } from '../long-list.tsx';
import { ScopeForms, whereText } from '../scopes.tsx';
import { counted, isKey, isPerson, Loaded } from '../widgets.tsx';
import { ChangeDialog } from './dialogs.tsx';

const MOST_PAGES = 20;

/** Nothing can be confirmed before it has been counted. */
export function ClearTenant({
  api,
  scope,
  changing,
  close,
}: {
  api: Api;
  scope: string;
  changing: Changing;
  close: () => void;
}): VNode {
  const where = whereText(useContext(ScopeForms), scope);
  const [reason, setReason] = useState('');
  const load = useLoad(() => readPages<Row>(api, { scope }, MOST_PAGES), [api, scope]);
  return (
    <ChangeDialog
      title="Remove everyone?"
      button="Clear it"
      tone="danger"
      what={`Nobody has a role ${where} any more.`}
      changes={() => (load.data ? [{ action: 'clear', scope, reason }] : [])}
      {...{ changing, close }}
    >
      <div class="whole">
        <Loaded load={load}>
          {({ items, next }) => {
            const grantees = [...new Set(items.map(({ email }) => email))];
            const people = grantees.filter(isPerson).length;
            const keys = grantees.filter(isKey).length;
            const others = grantees.length - people - keys;
            return (
              <p>
                This removes{' '}
                <strong>
                  {next && 'more than '}
                  {counted(items.length, 'grant')}
                </strong>{' '}
                {where}: those of {counted(people, 'person', 'people')}
                {others > 0 && ` and ${counted(others, 'group or domain', 'groups or domains')}`}
                {keys > 0 && ` and ${counted(keys, 'key')}`}. It cannot be undone. The application's own data
                stays, and the name is free for anyone to take.
              </p>
            );
          }}
        </Loaded>
      </div>
      <Field
        label="Why"
        value={reason}
        onInput={setReason}
        placeholder="optional"
        error={causedBy(changing.failure, 'reason')}
      />
    </ChangeDialog>
  );
}
