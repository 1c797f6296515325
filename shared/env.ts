// Reads and checks settings from environment variables. The environment is passed in, and a bad value throws an error
// that names the variable and the remedy.
import { quote } from './errors.ts';
import { LOG_LEVELS, type LogLevel } from './log.ts';

export type Env = Readonly<Record<string, string | undefined>>;

export function text(env: Env, name: string): string | undefined {
  return env[name]?.trim() || undefined;
}

export function list(env: Env, name: string): string[] {
  return (env[name] ?? '')
    .split(',')
    .map((item) => item.trim())
    .filter(Boolean);
}

export function choice<T extends string>(env: Env, name: string, choices: readonly T[], fallback: T): T {
  const value = text(env, name)?.toLowerCase() ?? fallback;
  const chosen = choices.find((candidate) => candidate === value);
  if (!chosen) throw new Error(`${name} is ${quote(value)}. Set it to one of: ${choices.join(', ')}.`);
  return chosen;
}

export function integer(env: Env, name: string, min: number, max: number, fallback: number): number {
  const value = text(env, name) ?? String(fallback);
  if (!/^\d+$/.test(value) || Number(value) < min || Number(value) > max) {
    throw new Error(`${name} is ${quote(value)}. Set it to a whole number from ${min} to ${max}.`);
  }
  return Number(value);
}

export function logLevel(env: Env): LogLevel {
  return choice(env, 'ROLEGATE_LOG_LEVEL', LOG_LEVELS, 'info');
}

export function parseHttpUrl(value: string): URL | undefined {
  const url = URL.canParse(value) ? new URL(value) : undefined;
  return url && /^https?:$/.test(url.protocol) && !url.username && !url.password ? url : undefined;
}

export function isLoopback(url: URL): boolean {
  return /^(localhost|\[::1\]|127(\.\d+){3})$/.test(url.hostname);
}

export function isOnGoogleCloud(env: Env): boolean {
  return env.K_SERVICE !== undefined || env.CLOUD_RUN_WORKER_POOL !== undefined;
}

/**
 * Reads the URL of a local stand-in for a Google service. A stand-in could vouch for anyone, so the setting is refused
 * on Google Cloud and must be a loopback address.
 */
export function localUrl(env: Env, name: string): URL | undefined {
  const value = text(env, name);
  if (value === undefined) return undefined;
  if (isOnGoogleCloud(env)) {
    throw new Error(`${name} is for local use and is refused on Google Cloud. Unset it.`);
  }
  const url = parseHttpUrl(value);
  if (!url || !isLoopback(url)) {
    throw new Error(`${name} must be a loopback address, such as http://127.0.0.1:9000/.`);
  }
  return url;
}

/** Returns undefined where `DATABASE_URL` is unset, which leaves the connection to the standard PG* variables. */
export function databaseUrl(env: Env): string | undefined {
  const value = text(env, 'DATABASE_URL');
  // The URL may have no host where a socket is given as ?host=/cloudsql/….
  const isUrl = (url: string): boolean =>
    /^postgres(ql)?:\/\//.test(url) && URL.canParse(url.replace('@/', '@host/'));
  if (value !== undefined && !isUrl(value)) {
    throw new Error(
      'DATABASE_URL must look like postgres://USER@HOST:PORT/DATABASE, with any password percent-encoded.',
    );
  }
  return value;
}

/** Returns the audience of the token with which policy-sync calls the reload routes. */
export function syncAudience(env: Env): string {
  return text(env, 'ROLEGATE_SYNC_AUDIENCE') ?? 'rolegate-reload';
}
