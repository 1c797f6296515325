import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { Card, Copy, Role, Route } from '../widgets.tsx';
import type { ViewProps } from './props.ts';
import { TryIt } from './try-it.tsx';

export function Overview({ api, me, refresh }: ViewProps): VNode {
  const { endpoints } = api;
  const [chosen, setChosen] = useState(
    endpoints.some(({ name }) => name === 'ping-get') ? 'ping-get' : 'users-info',
  );
  const granted = [...me.roles, ...me.scopedRoles.map(({ role, scope }) => `${role}@${scope}`)];
  const inherited = me.effectiveRoles.filter((role) => !me.roles.includes(role));
  const current = endpoints.find(({ name }) => name === chosen);
  const need = current && !me.allowed.has(chosen) ? `call ${current.method} ${current.path}` : 'use the API';
  const request = `Please grant ${me.email} a role that may ${need}.`;

  return (
    <>
      <section class="card me" aria-label="You">
        <dl>
          <div>
            <dt>Signed in as</dt>
            <dd>{me.email}</dd>
          </div>
          <div>
            <dt>Roles</dt>
            <dd>
              {granted.length > 0 ? granted.map((role) => <Role key={role} name={role} />) : 'None yet'}
            </dd>
          </div>
          {inherited.length > 0 && (
            <div>
              <dt>Inherited</dt>
              <dd>
                {inherited.map((role) => (
                  <Role key={role} name={role} />
                ))}
              </dd>
            </div>
          )}
        </dl>
        <button type="button" onClick={refresh}>
          Check again
        </button>
      </section>
      {granted.length === 0 && (
        <div class="notice warn">
          <span>
            <strong>You have no role yet.</strong> Pick the endpoint that you need below, and ask an admin:{' '}
            <q>{request}</q>
          </span>
          <Copy text={request} label="Copy request" />
        </div>
      )}
      <Card title="Try the API" hint="These are real calls, made as you.">
        <div class="split">
          <ul class="endpoints" aria-label="Endpoints">
            {endpoints.map(({ name, method, path, unprotected }) => (
              <li key={name}>
                <button type="button" aria-pressed={name === chosen} onClick={() => setChosen(name)}>
                  <Route method={method} path={path} />
                  {unprotected && <span class="pill inherited">Unprotected</span>}
                  {!me.allowed.has(name) && <span class="pill bad">No access</span>}
                </button>
              </li>
            ))}
          </ul>
          {endpoints.map((endpoint) => (
            <TryIt
              key={endpoint.name}
              api={api}
              endpoint={endpoint}
              shown={endpoint.name === chosen}
              onAnswer={refresh}
            />
          ))}
        </div>
      </Card>
    </>
  );
}
