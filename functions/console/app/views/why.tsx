import type { ComponentChildren, VNode } from 'preact';
import { useLayoutEffect } from 'preact/hooks';
import type { Explanation } from '../../../../shared/access/explain.ts';
import { METHODS } from '../../../../shared/access/route.ts';
import { domainOf } from '../../../../shared/identity/address.ts';
import { kindOf } from '../../../../shared/identity/subject.ts';
import { causedBy } from '../failure.ts';
import { Field, Form } from '../fields.tsx';
import { useForm, useLoad } from '../hooks.ts';
import { Card, Loaded, PersonLink, Role, Route, Time } from '../widgets.tsx';
import type { ViewProps } from './props.ts';

export function Why({ api, place, version }: ViewProps): VNode {
  const { email = '', method = 'GET', path = '', hd = '' } = place.params;
  const { form, bind, setForm } = useForm({ email, method, path, hd });
  // A plain effect would run after the fields are shown, and wipe what has been typed by then.
  useLayoutEffect(() => setForm(() => ({ email, method, path, hd })), [email, method, path, hd]);
  const asked = email !== '' && path !== '';
  const load = useLoad(
    async () =>
      asked
        ? api.post<Explanation>('access-explain', { email, method, path, hd: hd || undefined })
        : undefined,
    [api, email, method, path, hd, version],
  );
  const ask = (): void => {
    place.set({ email: form.email.trim(), method: form.method, path: form.path.trim(), hd: form.hd.trim() });
    load.retry();
  };
  return (
    <Card
      title="Why can or can't this person…"
      hint="Give the Workspace domain too where grants to that domain should count."
    >
      <Form onSubmit={ask}>
        <Field
          label="Address"
          {...bind('email')}
          placeholder="name@example.com"
          error={causedBy(load.error, 'email')}
          required
        />
        <Field label="Method" {...bind('method')} options={METHODS.map((name) => [name, name])} />
        <Field
          label="Path"
          {...bind('path')}
          placeholder="/ping/7"
          error={causedBy(load.error, 'path')}
          required
        />
        <Field
          label="Workspace domain"
          {...bind('hd')}
          placeholder="optional"
          error={causedBy(load.error, 'domain')}
        />
        <button type="submit" class="primary">
          Explain
        </button>
      </Form>
      <div aria-live="polite">
        {asked && (
          <Loaded load={load} fields={['email', 'path', 'domain']}>
            {(answer) => answer && <Chain {...answer} />}
          </Loaded>
        )}
      </div>
    </Card>
  );
}

function Chain({
  allowed,
  ifOwner,
  ifInDomain,
  ifOwnerInDomain,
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
  const byDomain = ifInDomain || ifOwnerInDomain;
  const list = (names: readonly string[], none: string): ComponentChildren =>
    names.length > 0 ? names.map((name) => <Role key={name} name={name} />) : none;
  const verb = allowed || ifOwner ? 'may call' : byDomain ? 'has no grant to call' : 'may not call';
  const why = {
    blocked: ' They are blocked, whatever their grants.',
    account_not_vouched: ' Google does not vouch for this address, and only such accounts are let in.',
    wrong_provider: ' That Workspace signs in with its own provider, so its Google accounts are refused.',
  };
  return (
    <>
      <p class={`notice ${allowed ? 'good' : byDomain || ifOwner ? 'warn' : 'bad'}`}>
        <span>
          <strong>
            {allowed
              ? 'Allowed.'
              : ifOwner
                ? 'Only as its owner.'
                : byDomain
                  ? 'Not by their own grants.'
                  : 'Denied.'}
          </strong>{' '}
          {email} {verb} {method} {path}.{refusal && why[refusal]}
          {byDomain && (
            <strong>
              {' '}
              But a grant to @{domainOf(email)} lets them in
              {ifOwnerInDomain && ', as its owner,'} if their account is in that Workspace.
            </strong>
          )}
        </span>
      </p>
      <ol class="chain">
        <Step label="Person">
          <PersonLink email={email} />
        </Step>
        {grant && (
          <Step label={kindOf(grant.email) !== 'person' ? `Granted to ${grant.email}` : 'Granted'}>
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
