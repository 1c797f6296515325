const UNITS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };

/** Milliseconds from `0`, `250ms`, `5s`, `30m`, `8h`, `7d` or `2w`. Undefined for anything else. */
export function parseDuration(text: string): number | undefined {
  const [, amount, unit] = /^(\d+(?:\.\d+)?)(ms|[smhdw])$/.exec(text === '0' ? '0s' : text) ?? [];
  return unit ? Math.round(Number(amount) * UNITS[unit as keyof typeof UNITS]) : undefined;
}

export function formatDuration(ms: number): string {
  return ms === 0 ? '0' : ms % 1000 === 0 ? `${ms / 1000}s` : `${ms}ms`;
}
