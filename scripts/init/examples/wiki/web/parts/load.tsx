// Loads what a view shows.
import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { auth } from '../api.ts';
import { Problem } from './problem.tsx';

interface Props<Data> {
  /** It runs when the view appears, and at each `reload`. */
  readonly from: () => Promise<Data>;
  readonly children: (data: Data, reload: () => Promise<void>) => ComponentChildren;
}

export function Load<Data>({ from, children }: Props<Data>): VNode {
  const [{ data, error }, setState] = useState<{ data?: Data; error?: unknown }>({});
  const reload = (): Promise<void> =>
    from().then(
      (data) => setState({ data }),
      (error) => setState({ error }),
    );
  useEffect(() => void reload(), []);
  // A load that failed because the sign-in had ended is repeated once the person is back.
  useEffect(() => (error ? auth.onChange((user) => user && reload()) : undefined), [error]);

  if (data !== undefined) return <>{children(data, reload)}</>;
  if (!error)
    return (
      <p class="muted" role="status" aria-busy="true">
        Loading…
      </p>
    );
  return (
    <div class="row">
      <Problem error={error} />
      <button type="button" onClick={reload}>
        Try again
      </button>
    </div>
  );
}
