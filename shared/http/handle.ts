import type { Request, Response } from '@google-cloud/functions-framework';
import type { OpenContext } from './context.ts';
import { fieldsFrom, formDataOf, isMultipart } from './forms.ts';
import type { FunctionOptions } from './options.ts';
import { sendResult } from './results.ts';
import { checked } from './schema.ts';

const NO_BYTES = Buffer.alloc(0);

/** A request that has been let in, and whose body has been read. */
export interface Received {
  readonly params: Record<string, string>;
  readonly query: URLSearchParams;
  readonly body: unknown;
  readonly req: Request;
  readonly res: Response;
}

/** Checks the input against the function's schemas, runs the handler, and sends what it returns. */
export async function handle(
  { params, query, body, req, res }: Received,
  options: FunctionOptions<unknown, unknown>,
  handler: (context: OpenContext<string, unknown, unknown>) => unknown,
): Promise<void> {
  let form: Promise<FormData> | undefined;
  const formData = (): Promise<FormData> => (form ??= formDataOf(req, body));
  const context = {
    params,
    query: query as unknown,
    body,
    rawBody: req.rawBody ?? NO_BYTES,
    formData,
    req,
    res,
  };
  if (options.query) context.query = await checked(options.query, fieldsFrom(query), 'query');
  if (options.body) {
    const given = isMultipart(req.headers['content-type']) ? fieldsFrom(await formData()) : body;
    context.body = await checked(options.body, given, 'body');
  }
  if (options.status) res.statusCode = options.status;
  const result = handler(context);
  return sendResult(res, isThenable(result) ? await result : result);
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}
