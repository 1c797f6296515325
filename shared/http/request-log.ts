// Writes the log line for a request that was allowed, was refused or failed.
import type { IncomingMessage } from 'node:http';
import { type HttpError, messageOf, Unavailable } from '../errors.ts';
import type { Caller } from './admission/context.ts';
import type { Basics } from './instance/settings.ts';

/** What the wrapper has learnt of a request so far. */
export interface RequestRecord {
  readonly req: IncomingMessage;
  readonly services: Basics;
  path?: string;
  email?: string;
  /** This is set once the caller has been admitted. */
  caller?: Caller;
  /** Whether `onError` has been called. */
  isReported?: true;
}

/** Returns the fields for any log line about a request. The URL is left out, because its query may hold a secret. */
export function requestFields(req: IncomingMessage, { name, settings }: Basics): Record<string, unknown> {
  const header = req.headers.traceparent ?? req.headers['x-cloud-trace-context'];
  const id = /\b[\da-f]{32}\b/i.exec(String(header))?.[0];
  const trace = id && settings.project ? `projects/${settings.project}/traces/${id}` : id;
  return { function: name, method: req.method, 'logging.googleapis.com/trace': trace };
}

export function logAllowed({ req, services, path, email }: RequestRecord, status: number): void {
  if (services.settings.logLevel !== 'debug') return;
  services.log('debug', 'Allowed', {
    ...requestFields(req, services),
    path,
    email,
    status,
    event: 'allowed',
  });
}

export function logFailure(
  { req, services, path, email }: RequestRecord,
  error: unknown,
  { status, code, message }: HttpError,
): void {
  const { log } = services;
  const entry = { ...requestFields(req, services), path, email, status, code };
  if (status >= 500) {
    const stack = error instanceof Error && !(error instanceof Unavailable) ? error.stack : undefined;
    log('error', messageOf(error), { ...entry, event: 'error', stack_trace: stack });
  } else if (status === 401 || status === 403) {
    log('warning', `Denied: ${message}`, { ...entry, event: 'denied' });
  } else {
    log('debug', `Refused: ${message}`, { ...entry, event: 'refused' });
  }
}
