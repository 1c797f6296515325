import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useId, useRef, useState } from 'preact/hooks';
import { BLOCK } from '../../../shared/access/block.ts';
import { splitRole } from '../../../shared/access/scope.ts';
import { groupAddressIn, kindOf } from '../../../shared/identity/subject.ts';
import { besides } from './failure.ts';
import type { Load } from './hooks.ts';
import { hrefOf } from './place.ts';
import { Where } from './scopes.tsx';

/** The first few, and how many more there are. */
export function some(names: readonly string[], most = 3): string {
  return names.slice(0, most).join(', ') + (names.length > most ? ` and ${names.length - most} more` : '');
}

export function Card({
  title,
  hint,
  children,
}: {
  title: string;
  hint?: string;
  children: ComponentChildren;
}): VNode {
  return (
    <section class="card">
      <h2>{title}</h2>
      {hint && <p class="muted">{hint}</p>}
      {children}
    </section>
  );
}

export function Problem({ text, retry }: { text: string | undefined; retry?: () => void }): VNode | null {
  if (text === undefined) return null;
  return (
    <div class="notice bad" role="alert">
      <span>{text}</span>
      {retry && (
        <button type="button" onClick={retry}>
          Try again
        </button>
      )}
    </div>
  );
}

/** The loading and error states, around whatever shows the data. It leaves out an error that stands beside one of the `fields`. */
export function Loaded<T>({
  load,
  fields = [],
  children,
}: {
  load: Load<T>;
  fields?: readonly string[];
  children: (data: T) => ComponentChildren;
}): VNode {
  return (
    <div class="stack" aria-busy={load.loading}>
      <Problem text={besides(load.error, fields)} retry={load.retry} />
      {load.data !== undefined && children(load.data)}
      {load.data === undefined && load.loading && (
        <p class="empty" role="status">
          Loading…
        </p>
      )}
    </div>
  );
}

/** Modal for as long as it is rendered. Without `onCancel`, Escape does not close it. */
export function Dialog({
  title,
  onCancel,
  children,
}: {
  title: string;
  onCancel?: () => void;
  children: ComponentChildren;
}): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const id = useId();
  useEffect(() => {
    const opener = document.activeElement as HTMLElement | null;
    dialog.current?.showModal();
    return () => void setTimeout(() => opener?.focus());
  }, []);
  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={onCancel ?? (() => dialog.current?.showModal())}>
      <div class="stack">
        <h2 id={id}>{title}</h2>
        {children}
      </div>
    </dialog>
  );
}

export function Route({ method, path }: { method: string; path: string }): VNode {
  return (
    <span class="route">
      <span class={`method ${method.toLowerCase()}`}>{method}</span>{' '}
      <code>
        {path.split(/(?=\/)/).flatMap((part, index) => (index > 0 ? [<wbr key={index} />, part] : part))}
      </code>
    </span>
  );
}

/** A granted role: its name, and where it counts. */
export function Role({ name }: { name: string }): VNode {
  if (name === BLOCK) return <span class="pill bad">Blocked</span>;
  const { role, scope } = splitRole(name);
  const pill = <span class="pill role">{role}</span>;
  return scope === undefined ? (
    pill
  ) : (
    <span class="granted">
      {pill} <Where scope={scope} />
    </span>
  );
}

export function isPerson(grantee: string): boolean {
  return kindOf(grantee) === 'person';
}

/** Where it has to wrap, it does so before the `@`. */
export function Address({ text }: { text: string }): VNode {
  return (
    <>{text.split(/(?=@)/).flatMap((part, index) => (index > 0 ? [<wbr key={index} />, part] : part))}</>
  );
}

export function isKey(grantee: string): boolean {
  return kindOf(grantee) === 'key';
}

interface Named {
  readonly email: string;
  /** A key's name. Its subject, which is in `email`, tells a reader nothing. */
  readonly name?: string | undefined;
}

/** A grantee in a sentence. A key's name is anyone's text, so the quotes keep it from passing for an address. */
export function granteeText({ email, name }: Named): string {
  if (!isKey(email)) return email;
  return name === undefined ? 'a key' : `the key “${name}”`;
}

export function capitalized(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export function PersonLink({ email, name, scope = '' }: Named & { scope?: string | undefined }): VNode {
  return (
    <a href={hrefOf('person', { email, scope: scope === '/' ? '' : scope })}>
      {name === undefined ? <Address text={email} /> : <bdi>{name}</bdi>}
    </a>
  );
}

/** Marks a grantee that is no person. */
export function KindPill({ email }: { email: string }): VNode | null {
  return isPerson(email) ? null : <span class="pill">{capitalized(kindOf(email))}</span>;
}

/** At the start of a row. */
export function Grantee({ email, name, scope, isYou }: Named & { scope?: string; isYou?: boolean }): VNode {
  return (
    <span class="grantee">
      <span class="avatar" data-initial={[...(name ?? groupAddressIn(email))][0]} aria-hidden="true" />
      <span>
        <PersonLink {...{ email, name, scope }} />{' '}
        {isYou ? <span class="pill">You</span> : <KindPill email={email} />}
      </span>
    </span>
  );
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count} ${count === 1 ? one : many}`;
}

export function timeText(at: string | Date): string {
  return new Date(at).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' });
}

export function Time({ at }: { at: string }): VNode {
  return (
    <time dateTime={at} title={at}>
      {timeText(at)}
    </time>
  );
}

export function Copy({ text, label }: { text: string; label: string }): VNode {
  const [outcome, setOutcome] = useState<string>();
  const copy = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(text);
      setOutcome('Copied');
    } catch {
      setOutcome('Select it to copy');
    }
    setTimeout(() => setOutcome(undefined), 2000);
  };
  return (
    <button type="button" aria-live="polite" onClick={copy}>
      {outcome ?? label}
    </button>
  );
}
