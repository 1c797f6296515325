import type { ComponentChildren, VNode } from 'preact';
import { useId } from 'preact/hooks';

interface FieldProps {
  readonly label: string;
  readonly value: string;
  readonly onInput: (value: string) => void;
  readonly placeholder?: string;
  readonly required?: boolean;
  readonly error?: string | undefined;
  readonly type?: 'search' | 'datetime-local' | 'multiline';
  readonly rows?: number;
  /** Makes it a picker. Each is a value and its label. */
  readonly options?: readonly (readonly [string, string])[] | undefined;
}

export function Field({
  label,
  value,
  onInput,
  placeholder,
  required,
  error,
  type,
  rows = 4,
  options,
}: FieldProps): VNode {
  const id = useId();
  const update = (event: Event): void => onInput((event.currentTarget as HTMLInputElement).value);
  const common = {
    id,
    value,
    required,
    ...(error && { 'aria-invalid': true, 'aria-describedby': `${id}-error` }),
  };
  const typed = {
    ...common,
    onInput: update,
    placeholder,
    spellcheck: false,
    autocapitalize: 'off',
    autocomplete: 'off',
  } as const;
  let control = <input type={(type ?? 'text') as 'text'} {...typed} />;
  if (type === 'multiline') control = <textarea rows={rows} {...typed} />;
  if (options) {
    // A link may hold a value that is not on offer, and the picker must not show another.
    const all = options.some(([key]) => key === value) ? options : [...options, [value, value]];
    control = (
      <select {...common} onChange={update}>
        {all.map(([key, text]) => (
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
      {error && (
        <p id={`${id}-error`} class="error" role="alert">
          {error}
        </p>
      )}
    </div>
  );
}

/** A picker of the `scopes`. Free text where any will do, or where there are `more` than are known. */
export function ScopeField({
  scopes,
  more,
  ...field
}: FieldProps & { scopes: readonly string[] | undefined; more: boolean }): VNode {
  return (
    <Field
      {...field}
      placeholder={scopes?.[0] ?? 'Everywhere, or /path'}
      options={more ? undefined : scopes?.map((one) => [one, one])}
    />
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
