export const LOG_LEVELS = ['debug', 'info', 'warning', 'error'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];
export type Log = (level: LogLevel, message: string, fields?: Record<string, unknown>) => void;

const TOKEN = /eyJ[\w-]{8,}(\.[\w-]*){0,2}/g;
const PASSWORD_PARAMETER = /([?&]password=)[^\s&"]+/g;
const URL_PASSWORD = /(:\/\/[^\s:/@"]*:)[^\s/"]*@/g;

/** The last line of defence: a handler's own error may hold a token or a connection string. */
export function redact(text: string): string {
  return text
    .replace(TOKEN, '[token]')
    .replace(URL_PASSWORD, '$1[password]@')
    .replace(PASSWORD_PARAMETER, '$1[password]');
}

/** Writes one JSON object a line, as Cloud Logging reads it. */
export function createLog(
  threshold: LogLevel,
  write: (line: string) => void = (line) => process.stdout.write(line),
): Log {
  const lowest = LOG_LEVELS.indexOf(threshold);
  const clean = (_key: string, value: unknown): unknown =>
    typeof value === 'string' ? redact(value) : value;
  return (level, message, fields) => {
    if (LOG_LEVELS.indexOf(level) < lowest) return;
    write(`${JSON.stringify({ severity: level.toUpperCase(), message, ...fields }, clean)}\n`);
  };
}
