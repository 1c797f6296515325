// Runs the handler for a request that has been admitted.
import type { Request, Response } from '@google-cloud/functions-framework';
import type { Caller, OpenContext } from '../admission/context.ts';
import { after, type Maybe } from '../maybe.ts';
import { fieldsFrom, formDataOf, isMultipart } from './forms.ts';
import type { FunctionOptions } from './options.ts';
import { sendResult } from './results.ts';
import { validateInput } from './schema.ts';

const NO_BYTES = Buffer.alloc(0);

type AnyContext = OpenContext<string, unknown, unknown>;

/** A request that has been admitted, and whose body has been read. */
export interface Received {
  readonly params: Record<string, string>;
  readonly query: URLSearchParams;
  readonly body: unknown;
  readonly req: Request;
  readonly res: Response;
}

/** Checks the input against the function's schemas, runs the handler, and sends what it returns. */
export function handle(
  { params, query, body, req, res }: Received,
  caller: Caller | undefined,
  options: FunctionOptions<unknown, unknown>,
  handler: (context: AnyContext) => unknown,
): Maybe<void> {
  let form: Promise<FormData> | undefined;
  const formData = (): Promise<FormData> => (form ??= formDataOf(req, body));
  const rawBody = req.rawBody ?? NO_BYTES;
  const context = caller
    ? { params, query, body, rawBody, formData, req, res, caller }
    : { params, query, body, rawBody, formData, req, res };
  return after(options.query || options.body ? withCheckedInput(context, options) : context, (ready) => {
    if (options.status) res.statusCode = options.status;
    return after(handler(ready), (result) => sendResult(res, result));
  });
}

async function withCheckedInput(
  context: OpenContext,
  schemas: FunctionOptions<unknown, unknown>,
): Promise<AnyContext> {
  let { query, body }: Pick<AnyContext, 'query' | 'body'> = context;
  if (schemas.query) query = await validateInput(schemas.query, fieldsFrom(context.query), 'query');
  if (schemas.body) {
    const given = isMultipart(context.req.headers['content-type'])
      ? fieldsFrom(await context.formData())
      : body;
    body = await validateInput(schemas.body, given, 'body');
  }
  return { ...context, query, body };
}
