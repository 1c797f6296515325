import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { EndpointSummary } from '../../../../shared/http/instance/declaration.ts';
import { conceal } from '../../../../shared/secrets/conceal.ts';
import { type Answer, type Api, type Call, parametersOf, type Values } from '../api.ts';
import { failureOf } from '../failure.ts';
import { Field, Form } from '../fields.tsx';
import { Copy, Problem, Route } from '../widgets.tsx';

const SAMPLE_BODIES: Values = {
  'access-check': '{"checks": [{"method": "GET", "path": "/ping"}]}',
  'access-explain': '{"email": "viewer@example.com", "method": "GET", "path": "/ping"}',
};

interface Props {
  readonly api: Api;
  readonly endpoint: EndpointSummary;
  /** A hidden one keeps what was typed. */
  readonly shown: boolean;
  readonly onAnswer: () => void;
}

export function TryIt({ api, endpoint, shown, onAnswer }: Props): VNode | null {
  const [params, setParams] = useState<Values>({});
  const [query, setQuery] = useState('');
  const [body, setBody] = useState(SAMPLE_BODIES[endpoint.name] ?? '');
  const [outcome, setOutcome] = useState<{ call?: Call; answer?: Answer; error?: string; busy?: boolean }>(
    {},
  );
  const panel = useRef<HTMLDivElement>(null);
  const wasShown = useRef(shown);
  useEffect(() => {
    // On a phone the panel is below the list.
    if (shown && !wasShown.current) panel.current?.scrollIntoView({ block: 'nearest' });
    wasShown.current = shown;
  }, [shown]);
  if (!shown) return null;

  const send = async (): Promise<void> => {
    if (outcome.busy) return;
    const call = { params, query, body: body.trim() };
    setOutcome({ busy: true });
    try {
      const answer = await api.send(endpoint, call);
      setOutcome({ call, answer });
      if (answer.status !== 401) onAnswer();
    } catch (error) {
      setOutcome({ error: failureOf(error).text });
    }
  };
  return (
    <div class="stack panel" ref={panel}>
      <h3>
        <Route method={endpoint.method} path={endpoint.path} /> <span class="muted">{endpoint.name}</span>
      </h3>
      <Form onSubmit={send}>
        {parametersOf(endpoint).map((name) => (
          <Field
            key={name}
            label={name}
            value={params[name] ?? ''}
            onInput={(value) => setParams({ ...params, [name]: value })}
            required
          />
        ))}
        <Field label="Query string" value={query} onInput={setQuery} placeholder="optional" />
        {endpoint.method !== 'GET' && (
          <Field label="JSON body" type="multiline" value={body} onInput={setBody} placeholder="optional" />
        )}
        <button type="submit" class="primary">
          {outcome.busy ? 'Sending…' : 'Send'}
        </button>
      </Form>
      <Problem text={outcome.error} />
      <div class="stack" aria-live="polite">
        {outcome.answer && <Result answer={outcome.answer} />}
      </div>
      {outcome.call && outcome.answer && (
        <Curl api={api} endpoint={endpoint} call={outcome.call} token={outcome.answer.token} />
      )}
    </div>
  );
}

function Result({ answer: { status, text, headers, milliseconds } }: { answer: Answer }): VNode {
  let shown = text;
  try {
    shown = JSON.stringify(JSON.parse(text), null, 2);
  } catch {
    // Not JSON, so it is shown as it came.
  }
  return (
    <>
      <dl class="facts">
        <div>
          <dt>Status</dt>
          <dd>
            <span class={`pill ${status < 400 ? 'good' : 'bad'}`}>{status}</span>
          </dd>
        </div>
        <div>
          <dt>Time</dt>
          <dd>{Math.round(milliseconds)} ms</dd>
        </div>
        <div>
          <dt>Instance</dt>
          <dd>
            <code>{headers.get('X-Server') ?? 'unknown'}</code>
          </dd>
        </div>
      </dl>
      {shown ? <pre class="body">{shown}</pre> : <p class="muted">The answer has no body.</p>}
    </>
  );
}

function Curl({
  api,
  endpoint,
  call,
  token,
}: Pick<Props, 'api' | 'endpoint'> & { call: Call; token: string }): VNode {
  // People paste these commands into tickets and shell histories, so none holds the secret of a key or a link.
  const quoted = (text: string): string => `'${conceal(text).replaceAll("'", "'\\''")}'`;
  const before = `curl -X ${endpoint.method} ${quoted(api.urlOf(endpoint, call))} -H 'Authorization: Bearer `;
  const after = `'${call.body ? ` -H 'Content-Type: application/json' --data-raw ${quoted(call.body)}` : ''}`;
  return (
    <div class="curl">
      {/* The token is cut short on screen, and whole in a selection. */}
      <pre>
        {before}
        <span class="token">{token}</span>
        {after}
      </pre>
      <Copy text={before + token + after} label="Copy curl" />
    </div>
  );
}
