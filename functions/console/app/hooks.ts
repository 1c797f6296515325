import { useEffect, useState } from 'preact/hooks';
import { type Failure, failureOf } from './failure.ts';

export interface Load<T> {
  /** The last that loaded. It stays while the next is loading. */
  readonly data: T | undefined;
  readonly error: Failure | undefined;
  readonly loading: boolean;
  readonly retry: () => void;
}

/** Loads whenever an input changes. An answer that has been overtaken is dropped, and so is the last on a failure, unless `keep`. */
export function useLoad<T>(load: () => Promise<T>, inputs: readonly unknown[], keep = false): Load<T> {
  const [state, setState] = useState<{ data?: T; error?: Failure; loading: boolean }>({ loading: true });
  const [attempt, setAttempt] = useState(0);
  useEffect(() => {
    let current = true;
    setState(({ data }) => ({ data, loading: true }));
    load().then(
      (data) => current && setState({ data, loading: false }),
      (error) =>
        current &&
        setState(({ data }) => ({ data: keep ? data : undefined, error: failureOf(error), loading: false })),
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

export function useMedia(query: string): boolean {
  const [matches, setMatches] = useState(matchMedia(query).matches);
  useEffect(() => {
    const list = matchMedia(query);
    list.onchange = () => setMatches(list.matches);
    return () => {
      list.onchange = null;
    };
  }, [query]);
  return matches;
}

/** A form's values, and the props that tie a field to one of them. */
export function useForm<Form extends Record<string, string>>(
  start: Form,
): {
  form: Form;
  bind: (name: keyof Form) => { value: string; onInput: (value: string) => void };
  setForm: (update: (now: Form) => Form) => void;
} {
  const [form, setForm] = useState(start);
  return {
    form,
    setForm,
    bind: (name) => ({
      value: form[name] as string,
      onInput: (value) => setForm((now) => ({ ...now, [name]: value })),
    }),
  };
}
