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
  /** Google's lasting ID for the account. */
  readonly sub: string | undefined;
  /** The granted roles that count at this request's path: the global ones, and those whose scope covers it. */
  readonly roles: readonly string[];
  /** With all that they inherit. */
  readonly effectiveRoles: readonly string[];
  /** Whether the policy allows the caller that request. No I/O, so an `own` rule does not count. */
  readonly can: (method: string, path: string) => boolean;
  /** Where the caller has the role, inherited or not: sorted scopes, percent-encoded as paths are, or `['/']` for everywhere. */
  readonly scopes: (role: string) => string[];
}

/** What an unprotected function's handler gets. */
export interface OpenContext<Text extends string = string, Body = unknown, Query = URLSearchParams> {
  readonly params: Params<Text>;
  readonly query: Query;
  /** Without a schema: parsed JSON, a form's fields, text, or a Buffer, by the content type. Undefined where empty. */
  readonly body: Body;
  /** The body's bytes, as a signature needs them. A content encoding has been undone. */
  readonly rawBody: Buffer;
  /** The body as a form, multipart or not. */
  readonly formData: () => Promise<FormData>;
  readonly req: Request;
  readonly res: Response;
}

export interface Context<Text extends string = string, Body = unknown, Query = URLSearchParams>
  extends OpenContext<Text, Body, Query> {
  readonly caller: Caller;
}

export function callerOf(
  { email, hd, sub }: Identity,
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
  // Not enumerable, so that a caller can be stored, cloned and compared as plain data.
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
