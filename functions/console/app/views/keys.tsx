// The API keys and the open invitation links of one tenant, or of the whole project.
import type { VNode } from 'preact';
import { useContext, useRef, useState } from 'preact/hooks';
import { printSubject } from '../../../../shared/identity/subject.ts';
import { Outcome, useChanging } from '../changes.tsx';
import { grantableAt, homeOf, rightsAt } from '../me.ts';
import { ScopeForms, tenantKind, whereText } from '../scopes.tsx';
import { capitalized } from '../widgets.tsx';
import { KeyList } from './key-list.tsx';
import { LinkList } from './link-list.tsx';
import { MakeKey, NewSecret } from './make-key.tsx';
import type { ViewProps } from './props.ts';
import { TenantPicker } from './scope-filter.tsx';

export function KeysAndLinks(props: ViewProps): VNode {
  const { me, place } = props;
  const scope = place.params.scope?.trim() || homeOf(me);
  const mayList = rightsAt(me, scope).some(({ list }) => list);
  // The secret is only ever in this state, which outlasts a change of tenant while the key is being made.
  const [secret, setSecret] = useState<string>();
  const opener = useRef<HTMLButtonElement>(null);
  const forget = (): void => {
    setSecret(undefined);
    setTimeout(() => opener.current?.focus());
  };
  return (
    <>
      <TenantPicker {...props} scope={scope} />
      <div class="stack" key={scope}>
        {me.usesKeys && <Keys {...props} {...{ scope, mayList, opener }} onSecret={setSecret} />}
        {me.usesLinks && mayList && <LinkList {...props} scope={scope} />}
        {!mayList && <p class="empty">You may not see the keys or links here.</p>}
      </div>
      {secret && <NewSecret secret={secret} close={forget} />}
    </>
  );
}

interface Props extends ViewProps {
  readonly scope: string;
  readonly mayList: boolean;
  readonly opener: { current: HTMLButtonElement | null };
  readonly onSecret: (secret: string | undefined) => void;
}

function Keys({ mayList, opener, onSecret, ...props }: Props): VNode {
  const { api, me, refresh, scope } = props;
  const forms = useContext(ScopeForms);
  const changing = useChanging(api, refresh);
  const [isMaking, setMaking] = useState(false);
  const hint =
    scope === '/'
      ? `Those of global roles, and of every ${tenantKind(forms)}`
      : capitalized(whereText(forms, scope));
  return (
    <section class="card">
      <div class="head">
        <div>
          <h2>API keys</h2>
          {forms.length > 0 && <p class="muted">{hint}</p>}
        </div>
        {grantableAt(me, scope, 'keys').length > 0 && (
          <div class="tools">
            <button type="button" class="primary" ref={opener} onClick={() => setMaking(true)}>
              Make a key
            </button>
          </div>
        )}
      </div>
      <Outcome of={changing} />
      {mayList && (
        <KeyList
          {...props}
          changing={changing}
          filter={{ prefix: printSubject('key', '') }}
          empty="No key yet. A key lets a script or another service call the API."
        />
      )}
      {isMaking && <MakeKey {...{ me, scope, changing, onSecret }} close={() => setMaking(false)} />}
    </section>
  );
}
