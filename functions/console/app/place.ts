// Where the user is, as in `#grants?role=editor`. It is in the fragment, which reaches no server's log.
import { useLayoutEffect, useState } from 'preact/hooks';
import { conceal } from '../../../shared/secrets/conceal.ts';
import type { Values } from './api.ts';

export interface Place {
  readonly view: string;
  readonly params: Values;
  /** Changes some parameters, and returns to the first page. Typing makes no step for Back. */
  readonly set: (changes: Values, how?: 'typing') => void;
}

/** A secret that is pasted into a filter stays out of the address bar and the browser's history. */
export function hrefOf(view: string, params: Values = {}): string {
  const query = new URLSearchParams(Object.entries(params).filter(([, value]) => value)).toString();
  return `#${view}${query && `?${conceal(query)}`}`;
}

export function usePlace(): Place {
  const [hash, setHash] = useState(location.hash);
  useLayoutEffect(() => {
    const update = (): void => setHash(location.hash);
    addEventListener('hashchange', update);
    return () => removeEventListener('hashchange', update);
  }, []);
  const set: Place['set'] = (changes, how) => {
    const { view, params } = read(location.hash);
    const href = hrefOf(view, { ...params, after: '', ...changes });
    history[how === 'typing' || href === location.hash ? 'replaceState' : 'pushState'](null, '', href);
    setHash(location.hash);
  };
  return { ...read(hash), set };
}

function read(hash: string): Omit<Place, 'set'> {
  const [view = '', ...query] = hash.slice(1).split('?');
  return { view, params: Object.fromEntries(new URLSearchParams(query.join('?'))) };
}

/** The props that tie a filter's field to a parameter. */
export function filterOf(
  { params, set }: Place,
  name: string,
  how?: 'typing',
): { value: string; onInput: (value: string) => void } {
  return { value: params[name] ?? '', onInput: (value) => set({ [name]: value }, how) };
}
