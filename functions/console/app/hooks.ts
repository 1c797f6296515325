import { useEffect, useState } from 'preact/hooks';
import { messageOf } from '../../../shared/errors.ts';

export interface Load<T> {
  /** The last that loaded. It stays while the next is loading. */
  readonly data: T | undefined;
  readonly error: string | undefined;
  readonly loading: boolean;
  readonly retry: () => void;
}

/** Loads whenever an input changes. An answer that has been overtaken is dropped. */
export function useLoad<T>(load: () => Promise<T>, inputs: readonly unknown[]): Load<T> {
  const [state, setState] = useState<{ data?: T; error?: string; loading: boolean }>({ loading: true });
  const [attempt, setAttempt] = useState(0);
  useEffect(() => {
    let current = true;
    setState(({ data }) => ({ data, loading: true }));
    load().then(
      (data) => current && setState({ data, loading: false }),
      (error) => current && setState(({ data }) => ({ data, error: messageOf(error), loading: false })),
    );
    return () => {
      current = false;
    };
  }, [...inputs, attempt]);
  return {
    data: state.data,
    error: state.error,
    loading: state.loading,
    retry: () => setAttempt(attempt + 1),
  };
}

/** The value, once typing has paused. */
export function useSettled<T>(value: T): T {
  const [settled, setSettled] = useState(value);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(value), 200);
    return () => clearTimeout(timer);
  }, [value]);
  return settled;
}

export function useHash(): string {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const update = (): void => setHash(location.hash);
    addEventListener('hashchange', update);
    return () => removeEventListener('hashchange', update);
  }, []);
  return hash.slice(1);
}
