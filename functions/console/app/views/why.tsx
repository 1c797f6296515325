import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Explanation } from '../../../../shared/access/explain.ts';
import { METHODS } from '../../../../shared/access/route.ts';
import { useLoad } from '../hooks.ts';
import { Card, Field, Form, Loaded, Role, Route, Time } from '../widgets.tsx';
import type { ViewProps } from './props.ts';

export function Why({ api, version }: ViewProps): VNode {
  const [email, setEmail] = useState('');
  const [method, setMethod] = useState('GET');
  const [path, setPath] = useState('');
  const [hd, setHd] = useState('');
  const [asked, setAsked] = useState<object>();
  const load = useLoad(
    async () => asked && api.json<Explanation>('access-explain', { body: JSON.stringify(asked) }),
    [api, asked, version],
  );
  return (
    <Card
      title="Why can or can't this person…"
      hint="Give the Workspace domain too where grants to that domain should count."
    >
      <Form
        onSubmit={() =>
          setAsked({ email: email.trim(), method, path: path.trim(), hd: hd.trim() || undefined })
        }
      >
        <Field label="Address" value={email} onInput={setEmail} placeholder="name@example.com" required />
        <Field
          label="Method"
          value={method}
          onInput={setMethod}
          options={METHODS.map((name) => [name, name])}
        />
        <Field label="Path" value={path} onInput={setPath} placeholder="/ping/7" required />
        <Field label="Workspace domain" value={hd} onInput={setHd} placeholder="optional" />
        <button type="submit" class="primary">
          Explain
        </button>
      </Form>
      <div aria-live="polite">
        {asked && <Loaded load={load}>{(answer) => answer && !load.error && <Chain {...answer} />}</Loaded>}
      </div>
    </Card>
  );
}

function Chain({
  allowed,
  ifOwner,
  email,
  method,
  path,
  roles,
  grant,
  chain,
  rule,
  rolesThatAllow,
  refusal,
}: Explanation): VNode {
  const list = (names: readonly string[], none: string): ComponentChildren =>
    names.length > 0 ? names.map((name) => <Role key={name} name={name} />) : none;
  const why = refusal ? ' Google does not vouch for this address, and only such accounts are let in.' : '';
  return (
    <>
      <p class={`notice ${allowed ? 'good' : 'bad'}`}>
        <span>
          <strong>{allowed ? 'Allowed.' : ifOwner ? 'Only as its owner.' : 'Denied.'}</strong> {email} may
          {allowed || ifOwner ? '' : ' not'} call {method} {path}.{why}
        </span>
      </p>
      <ol class="chain">
        <Step label="Person">{email}</Step>
        {grant && (
          <Step label={grant.email.startsWith('@') ? `Granted to ${grant.email}` : 'Granted'}>
            <Role name={grant.role} />{' '}
            {grant.expiresAt && (
              <span class="muted">
                until <Time at={grant.expiresAt} />
              </span>
            )}
          </Step>
        )}
        {chain.slice(1).map((role) => (
          <Step key={role} label="Inherits">
            <Role name={role} />
          </Step>
        ))}
        {rule && (
          <Step label={rule.role === 'any' ? 'Rule for anyone' : 'Rule'}>
            <Route method={rule.method} path={rule.path} />
          </Step>
        )}
        {!rule && <Step label="Has">{list(roles, 'No role')}</Step>}
        {!rule && !refusal && (
          <Step label="Needs one of" missing>
            {list(rolesThatAllow, 'No rule allows this request')}
          </Step>
        )}
      </ol>
    </>
  );
}

function Step({
  label,
  missing,
  children,
}: {
  label: string;
  missing?: boolean;
  children: ComponentChildren;
}): VNode {
  return (
    <li class={missing ? 'missing' : undefined}>
      <div>
        <span class="label">{label}</span>
        {children}
      </div>
    </li>
  );
}
