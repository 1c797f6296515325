import type { VNode } from 'preact';
import { Field } from '../fields.tsx';

const HOUR_MS = 3_600_000;
/** In hours. */
const DURATIONS = [
  ['1', 'In 1 hour'],
  ['8', 'In 8 hours'],
  ['24', 'In 1 day'],
  ['168', 'In 7 days'],
  ['720', 'In 30 days'],
  ['at', 'At a set time…'],
] as const;

interface Props {
  readonly bind: (name: 'duration' | 'at') => { value: string; onInput: (value: string) => void };
  /** The choices before the durations. The first, with an empty value, leaves an expiry as it is. */
  readonly first: readonly (readonly [string, string])[];
  readonly error: string | undefined;
}

export function ExpiryFields({ bind, first, error }: Props): VNode {
  const isSet = bind('duration').value === 'at';
  return (
    <>
      <Field
        label="Expires"
        {...bind('duration')}
        options={[...first, ...DURATIONS]}
        error={isSet ? undefined : error}
      />
      {isSet && <Field label="Local time" type="datetime-local" {...bind('at')} error={error} required />}
    </>
  );
}

/** Undefined for no time. A set time that is none stays as typed, for the server to refuse. */
export function expiryOf({ duration, at }: { duration: string; at: string }): string | undefined {
  if (duration === 'at') return new Date(at).toJSON() ?? at;
  return Number(duration) > 0 ? new Date(Date.now() + Number(duration) * HOUR_MS).toISOString() : undefined;
}
