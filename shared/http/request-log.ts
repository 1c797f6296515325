import type { IncomingMessage } from 'node:http';
import { type HttpError, messageOf, Unavailable } from '../errors.ts';
import type { Services } from './services.ts';

/** Fields for any log line about a request. The URL is not among them: its query may hold a secret. */
export function requestFields(req: IncomingMessage, { name, settings }: Services): Record<string, unknown> {
  const header = req.headers.traceparent ?? req.headers['x-cloud-trace-context'];
  const id = /\b[\da-f]{32}\b/i.exec(String(header))?.[0];
  const trace = id && settings.project ? `projects/${settings.project}/traces/${id}` : id;
  return { function: name, method: req.method, 'logging.googleapis.com/trace': trace };
}

export function logFailure(
  { log }: Services,
  error: unknown,
  { status, code, message }: HttpError,
  fields: Record<string, unknown>,
): void {
  const entry = { ...fields, status, code };
  if (status >= 500) {
    const stack = error instanceof Error && !(error instanceof Unavailable) ? error.stack : undefined;
    log('error', messageOf(error), { ...entry, event: 'error', stack_trace: stack });
  } else if (status === 401 || status === 403) {
    log('warning', `Denied: ${message}`, { ...entry, event: 'denied' });
  } else {
    log('debug', `Refused: ${message}`, { ...entry, event: 'refused' });
  }
}
