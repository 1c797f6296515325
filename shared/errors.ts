// Defines the errors that become HTTP answers, and helpers for their messages. The wrapper turns an `HttpError` into a
// problem document, and any other error into a 500.

/** A field error says what is wrong with one field of a request. */
export interface FieldError {
  /** The path looks like `items.0.amount`. It is empty where the error concerns the whole value. */
  readonly path: string;
  readonly message: string;
}

/** Throw an `HttpError` from a handler to answer with a problem document. The message is shown to the caller. */
export class HttpError extends Error {
  readonly status: number;
  /** The code is stable, so programs can switch on it. */
  readonly code: string;
  readonly errors: readonly FieldError[] | undefined;

  constructor(
    status: number,
    code: string,
    message: string,
    options?: ErrorOptions & { errors?: readonly FieldError[] },
  ) {
    super(message, options);
    this.status = status;
    this.code = code;
    this.errors = options?.errors;
  }
}

/**
 * This 503 means that a dependency, such as the database, is not available. `diagnosis` goes to the log, and never to
 * the caller.
 */
export class Unavailable extends HttpError {
  readonly diagnosis: string;

  constructor(code: string, diagnosis: string, cause?: unknown) {
    super(503, code, 'The service cannot answer at the moment. Try again shortly.', { cause });
    this.diagnosis = diagnosis;
  }
}

/** This error concerns one item of a list that the caller sent, and has the item's index. */
export class ItemError extends HttpError {
  readonly index: number;

  constructor(index: number, cause: HttpError) {
    super(cause.status, cause.code, cause.message, { cause });
    this.index = index;
  }
}

/** Runs `work` for one item of a list, and adds the item's index to any 4xx error. */
export function atIndex<T>(index: number, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof HttpError && error.status < 500 ? new ItemError(index, error) : error;
  }
}

export function badRequest(code: string, message: string): HttpError {
  return new HttpError(400, code, message);
}

/** Describes an error for an operator. The text may hold details that a caller must not see. */
export function messageOf(error: unknown): string {
  if (error instanceof Unavailable) return error.diagnosis;
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join('; ');
  return error instanceof Error ? error.message : String(error);
}

/**
 * Makes untrusted text safe to put in a message: the text is quoted, escaped, and cut short so that it cannot flood an
 * answer or a log.
 */
export function quote(text: string): string {
  // A caller may have sent one of Rolegate's secrets where an ID belongs.
  const shown = text.replace(/rg[skl]_[\w-]{43}/g, '[secret]');
  return JSON.stringify(shown.length > 100 ? `${shown.slice(0, 100)}…` : shown);
}
