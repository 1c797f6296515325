// Writes the functions' structured log, with tokens and passwords masked. This log is for operators. The audit trail is
// a different thing, and is in Postgres.

export const LOG_LEVELS = ['debug', 'info', 'warning', 'error'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];
export type Log = (level: LogLevel, message: string, fields?: Record<string, unknown>) => void;

/**
 * Masks tokens and passwords, since a handler's own error may hold a token or a connection string. `redact` and
 * `printable` must use nothing outside themselves: the build also pastes their source around a bundle, for errors that
 * are thrown while the bundle loads.
 */
export function redact(text: string): string {
  return text
    .replace(
      /eyJ[\w-]{8,}(\.[\w-]*){0,2}|ya29\.[\w.-]+|rg[skl]_[\w-]{20,}|(?<=\bBearer )[\w.~+/=-]{8,}/g,
      '[token]',
    )
    .replace(/(:\/\/[^\s:/@"]*:)(?!\d+\/)[^\s"]*@/g, '$1[password]@')
    .replace(/((?:password|pwd) ?= ?)('[^']*'|[^\s&;"]+)/gi, '$1[password]');
}

/**
 * Escapes the characters in untrusted text that a terminal or a log viewer would act on. The escapes are JSON's, so
 * JSON keeps its meaning.
 */
export function printable(text: string, keep = ''): string {
  return text.replace(/[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu, (character) =>
    keep.includes(character) ? character : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** Ignores errors on stdout. Once its reader has gone, logging a failed write would fail again, in an endless loop. */
function writeOut(line: string): void {
  if (!process.stdout.listeners('error').includes(ignore)) process.stdout.on('error', ignore);
  process.stdout.write(line);
}

function ignore(): void {}

/** Returns a logger that writes one JSON object on each line, as Cloud Logging expects. */
export function createLog(threshold: LogLevel, write: (line: string) => void = writeOut): Log {
  const lowest = LOG_LEVELS.indexOf(threshold);
  const clean = (_key: string, value: unknown): unknown =>
    typeof value === 'string' ? redact(value) : value;
  return (level, message, fields) => {
    if (LOG_LEVELS.indexOf(level) < lowest) return;
    write(`${printable(JSON.stringify({ severity: level.toUpperCase(), message, ...fields }, clean))}\n`);
  };
}
