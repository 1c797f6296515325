// Asks before someone is offboarded. They may have kept the secrets of the keys that they made, so those end too by default.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Api, Row } from '../api.ts';
import type { Change, Changing } from '../changes.tsx';
import { Choice } from '../fields.tsx';
import { useLoad } from '../hooks.ts';
import { readPages } from '../long-list.tsx';
import type { Me } from '../me.ts';
import { counted, Loaded, Role } from '../widgets.tsx';
import { Confirm } from './dialogs.tsx';
import { lastUseText } from './key-list.tsx';

interface Props {
  readonly api: Api;
  readonly me: Me;
  readonly email: string;
  readonly isOwn: boolean;
  readonly changing: Changing;
  readonly close: () => void;
}

export function Offboard({ api, me, email, ...props }: Props): VNode {
  const [choice, setChoice] = useState('end');
  const load = useLoad(
    async () => (me.usesKeys ? (await readPages<Row>(api, { keysMadeBy: email }, Infinity)).items : []),
    [api, email],
  );
  const ending = choice === 'end' ? (load.data ?? []) : [];
  const changes: Change[] = [
    { action: 'revoke-all', email },
    { action: 'block', email },
    ...ending.map(({ email, role }): Change => ({ action: 'revoke', email, role })),
  ];
  const keysOf = (keys: readonly Row[]): VNode => (
    <>
      <p>They made {counted(keys.length, 'API key')}, and may have kept the secrets:</p>
      <ul class="rows">
        {keys.map((key) => (
          <li key={key.email}>
            <strong>{key.name}</strong> <Role name={key.role} /> <span class="hint">{lastUseText(key)}</span>
          </li>
        ))}
      </ul>
      <Choice
        label="Their keys"
        value={choice}
        onInput={setChoice}
        options={[
          ['end', 'End these keys', 'Whatever calls with them stops working'],
          ['keep', 'Keep these keys', 'A block does not stop a key'],
        ]}
      />
    </>
  );
  return (
    <Confirm
      {...props}
      title={`Offboard ${email}?`}
      button="Revoke all and block"
      // Nothing can be confirmed before their keys have been shown.
      changes={me.usesKeys && !load.data ? [] : changes}
      what={`${email} is offboarded.${ending.length > 0 ? ` That has ended ${counted(ending.length, 'key')}.` : ''}`}
      text={
        <div class="stack">
          <p>
            They lose every grant of theirs, in every scope. They are also blocked, so no grant to their
            domain or group lets them in.
          </p>
          {me.usesKeys && <Loaded load={load}>{(keys) => keys.length > 0 && keysOf(keys)}</Loaded>}
        </div>
      }
    />
  );
}
