// A button and a form that call a function, wait for it, and show its refusal.
import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { Problem } from './problem.tsx';

function useAction(): { busy: boolean; error?: unknown; run: (action: () => Promise<unknown>) => void } {
  const [state, setState] = useState<{ busy: boolean; error?: unknown }>({ busy: false });
  const run = (action: () => Promise<unknown>): void => {
    if (state.busy) return;
    setState({ busy: true });
    action().then(
      () => setState({ busy: false }),
      (error) => setState({ busy: false, error }),
    );
  };
  return { ...state, run };
}

interface ButtonProps {
  readonly label: string;
  /** Tells a screen reader which row of a list the button is for. */
  readonly about?: string;
  /** The question to ask before something that cannot be undone. */
  readonly warning?: string;
  readonly action: () => Promise<unknown>;
}

export function ActionButton({ label, about, warning, action }: ButtonProps): VNode {
  const { busy, error, run } = useAction();
  return (
    <>
      <button
        type="button"
        class={warning && 'danger'}
        aria-label={about && `${label}: ${about}`}
        aria-busy={busy}
        onClick={() => (!warning || confirm(warning)) && run(action)}
      >
        {label}
      </button>
      <Problem error={error} />
    </>
  );
}

interface FormProps<Name extends string> {
  readonly label: string;
  /** It gets the value of each field, by the field's name. */
  readonly action: (values: Record<Name, string>) => Promise<unknown>;
  readonly onCancel?: () => void;
  readonly children: ComponentChildren;
}

/** The form keeps what was typed until the action has worked. */
export function ActionForm<Name extends string>({
  label,
  action,
  onCancel,
  children,
}: FormProps<Name>): VNode {
  const { busy, error, run } = useAction();
  const submit = (form: HTMLFormElement): void =>
    run(async () => {
      await action(Object.fromEntries(new FormData(form)) as Record<Name, string>);
      form.reset();
    });
  return (
    <form
      class="row"
      onSubmit={(event) => {
        event.preventDefault();
        submit(event.currentTarget);
      }}
    >
      {children}
      <button type="submit" aria-busy={busy}>
        {label}
      </button>
      {onCancel && (
        <button type="button" onClick={onCancel}>
          Cancel
        </button>
      )}
      <Problem error={error} />
    </form>
  );
}
