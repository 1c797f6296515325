// Defines the error that a refused call throws, and reads it from an answer.
import type { FieldError } from '../errors.ts';

/** The fields of a problem document that a caller acts on. */
interface Problem {
  readonly code?: string | undefined;
  readonly detail?: string | undefined;
  readonly errors?: readonly FieldError[] | undefined;
  readonly index?: number | undefined;
}

/** The API has refused a call, or has failed. The message is the problem's `detail`, which is written for people. */
export class ApiError extends Error {
  override readonly name = 'ApiError';
  declare readonly status: number;
  /** The code is stable. It is `unexpected_answer` where the answer has none, as with a gateway's error page. */
  declare readonly code: string;
  /** The fields that a schema has refused. For any other error, the list is empty. */
  declare readonly errors: readonly FieldError[];
  /** The position of the change that a batch was refused for, counted from 0. */
  declare readonly index: number | undefined;

  constructor(status: number, { code, detail, errors, index }: Problem = {}) {
    super(
      typeof detail === 'string' ? detail : `The service gave an unexpected answer with status ${status}.`,
    );
    this.status = status;
    // Google's gateways answer with JSON whose `code` is a number.
    this.code = typeof code === 'string' ? code : 'unexpected_answer';
    this.errors = Array.isArray(errors) ? errors : [];
    this.index = index;
  }

  /** Reads the error from an answer that is not `ok`, such as one from `api.fetch`. This uses up the body. */
  static async from(response: Response): Promise<ApiError> {
    return new ApiError(response.status, Object(await response.json().catch(() => undefined)));
  }
}
