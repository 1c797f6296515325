import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useId, useRef, useState } from 'preact/hooks';
import type { Load } from './hooks.ts';

interface FieldProps {
  readonly label: string;
  readonly value: string;
  readonly onInput: (value: string) => void;
  readonly placeholder?: string;
  readonly required?: boolean;
  readonly type?: 'search' | 'datetime-local' | 'multiline';
  /** Makes it a picker. Each is a value and its label. */
  readonly options?: readonly (readonly [string, string])[];
}

export function Field({ label, value, onInput, placeholder, required, type, options }: FieldProps): VNode {
  const id = useId();
  const update = (event: Event): void => onInput((event.currentTarget as HTMLInputElement).value);
  const common = { id, value, required, onInput: update };
  const typed = {
    ...common,
    placeholder,
    spellcheck: false,
    autocapitalize: 'off',
    autocomplete: 'off',
  } as const;
  let control = <input type={(type ?? 'text') as 'text'} {...typed} />;
  if (type === 'multiline') control = <textarea rows={4} {...typed} />;
  if (options) {
    control = (
      <select {...common} onChange={update}>
        {options.map(([key, text]) => (
          <option key={key} value={key}>
            {text}
          </option>
        ))}
      </select>
    );
  }
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {control}
    </div>
  );
}

export function Form({ onSubmit, children }: { onSubmit: () => void; children: ComponentChildren }): VNode {
  const submit = (event: Event): void => {
    event.preventDefault();
    onSubmit();
  };
  return (
    <form class="fields" onSubmit={submit}>
      {children}
    </form>
  );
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

/** The loading and error states, around whatever shows the data. */
export function Loaded<T>({
  load,
  children,
}: {
  load: Load<T>;
  children: (data: T) => ComponentChildren;
}): VNode {
  return (
    <div class="stack" aria-busy={load.loading}>
      <Problem text={load.error} retry={load.retry} />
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
      <span class={`method ${method.toLowerCase()}`}>{method}</span> <code>{path}</code>
    </span>
  );
}

export function Role({ name }: { name: string }): VNode {
  return <span class="pill role">{name}</span>;
}

export function Time({ at }: { at: string }): VNode {
  const text = new Date(at).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' });
  return (
    <time dateTime={at} title={at}>
      {text}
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
