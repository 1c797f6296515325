import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { messageOf } from '../../../shared/errors.ts';
import { type ConsoleConfig, GOOGLE_SIGN_IN } from '../config.ts';
import { Refusal } from './api.ts';
import { Field, Form } from './fields.tsx';
import { useLoad } from './hooks.ts';
import { Loaded } from './widgets.tsx';

/** Holds the address, and never a token. */
const LOCAL_ACCOUNT = 'rolegate-local-account';
const SAMPLE_ACCOUNTS = ['admin@example.com', 'editor@example.com', 'viewer@example.com'];

/** The part of Google Identity Services that the page uses. */
interface GoogleSignIn {
  initialize(options: {
    client_id: string;
    auto_select: boolean;
    callback: (response: { credential: string }) => void;
  }): void;
  renderButton(parent: HTMLElement, options: Record<string, string>): void;
  prompt(): void;
  disableAutoSelect(): void;
}

interface Props {
  readonly config: ConsoleConfig;
  readonly nonce: string;
  readonly onToken: (token: string) => void;
  /** Signs the last account in again without a click, where that can be done. */
  readonly automatic: boolean;
}

/** Ends automatic sign-in. */
export function forgetAccount(): void {
  googleSignIn()?.disableAutoSelect();
  tabStorage()?.removeItem(LOCAL_ACCOUNT);
}

/** A browser may forbid it. */
function tabStorage(): Storage | undefined {
  try {
    return sessionStorage;
  } catch {
    return undefined;
  }
}

export function SignIn(props: Props): VNode {
  const path = props.config.localTokenPath;
  return path === undefined ? <GoogleButton {...props} /> : <LocalAccounts path={path} {...props} />;
}

function GoogleButton({ config, nonce, onToken, automatic }: Props): VNode {
  const parent = useRef<HTMLDivElement>(null);
  const load = useLoad(async () => {
    const google = googleSignIn() ?? (await loadGoogle(nonce));
    google.initialize({
      client_id: config.clientId,
      auto_select: automatic,
      callback: ({ credential }) => onToken(credential),
    });
    if (parent.current)
      google.renderButton(parent.current, { type: 'standard', theme: 'outline', size: 'large' });
    if (automatic) google.prompt();
    return true;
  }, []);
  return (
    <>
      <div class="google" ref={parent} />
      <Loaded load={load}>{() => null}</Loaded>
    </>
  );
}

function googleSignIn(): GoogleSignIn | undefined {
  return (window as { google?: { accounts?: { id?: GoogleSignIn } } }).google?.accounts?.id;
}

async function loadGoogle(nonce: string): Promise<GoogleSignIn> {
  await new Promise((done) => {
    const script = Object.assign(document.createElement('script'), {
      src: `${GOOGLE_SIGN_IN}client`,
      onload: done,
      onerror: done,
    });
    script.setAttribute('nonce', nonce);
    document.head.append(script);
  });
  const google = googleSignIn();
  if (!google)
    throw new Error("Google's sign-in button did not load. A content blocker may have stopped it.");
  return google;
}

function LocalAccounts({ path, onToken, automatic }: { path: string } & Props): VNode {
  const [typed, setTyped] = useState('');
  const [hd, setHd] = useState('');
  const [error, setError] = useState<string>();
  const signIn = async (account: { email: string; hd?: string }): Promise<void> => {
    try {
      const response = await fetch(path, { method: 'POST', body: JSON.stringify(account) });
      if (!response.ok) throw new Refusal({ status: response.status, text: await response.text() });
      tabStorage()?.setItem(LOCAL_ACCOUNT, JSON.stringify(account));
      onToken((await response.json()).token);
    } catch (cause) {
      setError(
        cause instanceof TypeError
          ? 'The local stack does not answer. Is it still running?'
          : messageOf(cause),
      );
    }
  };
  useEffect(() => {
    const last = tabStorage()?.getItem(LOCAL_ACCOUNT);
    if (automatic && last) void signIn(JSON.parse(last));
  }, []);
  return (
    <>
      <p class="notice warn">
        <span>
          <strong>Local sign-in.</strong> These tokens come from the issuer on this machine, not from Google,
          and work nowhere else.
        </span>
      </p>
      <div class="accounts">
        {SAMPLE_ACCOUNTS.map((email) => (
          <button key={email} type="button" onClick={() => signIn({ email })}>
            <span class="avatar" aria-hidden="true" data-initial={email[0]} />
            {email}
          </button>
        ))}
      </div>
      <Form onSubmit={() => signIn({ email: typed.trim(), hd: hd.trim() || undefined })}>
        <Field
          label="Or any address"
          value={typed}
          onInput={setTyped}
          placeholder="name@example.com"
          error={error}
          required
        />
        <Field label="Workspace domain" value={hd} onInput={setHd} placeholder="optional" />
        <button type="submit" class="primary">
          Sign in
        </button>
      </Form>
    </>
  );
}
