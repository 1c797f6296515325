// Defines the context that a handler receives, and builds its `caller`.
import type { Request, Response } from '@google-cloud/functions-framework';
import { decide } from '../../access/decide.ts';
import { type Principal, scopesOf } from '../../access/principal.ts';
import { parseQuestion } from '../../access/question.ts';
import type { Params } from '../../access/route.ts';
import { HttpError } from '../../errors.ts';
import type { Identity } from '../../identity/tokens.ts';

/** The verified caller. */
export interface Caller {
  readonly email: string;
  /** The Google Workspace domain, if the account has one. */
  readonly hd: string | undefined;
  /** Google's permanent ID for the account. */
  readonly sub: string | undefined;
  /** Set if the caller is an API key. `email` is then the key's subject, which starts with `key:`. */
  readonly key?: { readonly name: string } | undefined;
  /** The granted roles that count at this request's path: the global ones, and those whose scope covers it. */
  readonly roles: readonly string[];
  /** The same roles, plus all the roles that they inherit. */
  readonly effectiveRoles: readonly string[];
  /** Tells whether the policy allows the caller that request. It does no I/O, so an `own` rule does not count. */
  readonly can: (method: string, path: string) => boolean;
  /**
   * Returns the scopes at which the caller has the role, directly or by inheritance. They are sorted, and
   * percent-encoded like paths. `['/']` means everywhere.
   */
  readonly scopes: (role: string) => string[];
}

/** What an unprotected function's handler gets. */
export interface OpenContext<Text extends string = string, Body = unknown, Query = URLSearchParams> {
  readonly params: Params<Text>;
  readonly query: Query;
  /**
   * The schema's output. Without a schema, the content type decides: parsed JSON, a form's fields, text, or a Buffer.
   * An empty body is undefined.
   */
  readonly body: Body;
  /** The body's bytes after decompression, for example to verify a signature. */
  readonly rawBody: Buffer;
  /** Parses the body as a multipart or URL-encoded form. */
  readonly formData: () => Promise<FormData>;
  readonly req: Request;
  readonly res: Response;
}

export interface Context<Text extends string = string, Body = unknown, Query = URLSearchParams>
  extends OpenContext<Text, Body, Query> {
  readonly caller: Caller;
}

export function callerOf(
  { email, hd, sub, key }: Identity,
  principal: Principal,
  roles: readonly string[],
): Caller {
  const facts: Omit<Caller, 'can' | 'scopes'> = {
    email,
    hd,
    sub,
    roles,
    effectiveRoles: principal.policy.hierarchy.expand(roles),
  };
  if (key) Object.assign(facts, { key: { ...key } });
  // The methods are not enumerable, so that a caller can be stored, cloned and compared as plain data.
  return Object.defineProperties(facts, {
    can: { value: (method: string, path: string) => can(principal, method, path) },
    scopes: { value: (role: string) => scopesOf(principal, role) },
  }) as Caller;
}

function can(principal: Principal, method: string, path: string): boolean {
  try {
    return decide(principal, parseQuestion(method, path)).permit !== undefined;
  } catch (error) {
    // The wrapper would refuse a malformed request too.
    if (error instanceof HttpError) return false;
    throw error;
  }
}
