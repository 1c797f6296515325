import { messageOf } from '../../../shared/errors.ts';
import { ApiError } from '../../../shared/front-end/client.ts';

export interface Failure {
  readonly text: string;
  /** The name of the field that caused it. */
  readonly field?: string | undefined;
}

const FIELDS: Readonly<Record<string, string>> = {
  invalid_address: 'email',
  unknown_group: 'email',
  invalid_domain: 'domain',
  invalid_role: 'role',
  unknown_role: 'role',
  invalid_scope: 'scope',
  invalid_time: 'time',
  expiry_in_past: 'time',
  expiry_too_late: 'time',
  invalid_reason: 'reason',
  invalid_name: 'name',
  invalid_path: 'path',
};

export function failureOf(error: unknown): Failure {
  // A TypeError is how fetch reports that no answer came.
  if (error instanceof TypeError)
    return { text: 'The service cannot be reached. Check your connection and try again.' };
  return { text: messageOf(error), field: error instanceof ApiError ? FIELDS[error.code] : undefined };
}

/** Its text, where one of these fields caused it. */
export function causedBy(failure: Failure | undefined, ...fields: readonly string[]): string | undefined {
  return fields.includes(failure?.field ?? '') ? failure?.text : undefined;
}

/** Its text, where none of them did. */
export function besides(failure: Failure | undefined, fields: readonly string[]): string | undefined {
  return causedBy(failure, ...fields) === undefined ? failure?.text : undefined;
}
