import type { VNode } from 'preact';

/** Shows a new key or invitation link. Rolegate keeps neither, so this is the only chance to copy it. */
export function Secret({ label, value }: { label: string; value: string | undefined }): VNode | null {
  if (!value) return null;
  return (
    <label>
      {label}
      <input readOnly value={value} onFocus={(event) => event.currentTarget.select()} />
    </label>
  );
}
