import type { Request, Response } from '@google-cloud/functions-framework';
import type { Params } from '../access/route.ts';
import type { Standing } from '../access/standing.ts';
import type { Identity } from '../identity/tokens.ts';

/** The verified caller. */
export interface Caller {
  readonly email: string;
  /** The Google Workspace domain, if the account has one. */
  readonly hd: string | undefined;
  /** Google's lasting ID for the account. */
  readonly sub: string | undefined;
  /** As granted. */
  readonly roles: readonly string[];
  /** With all that they inherit. */
  readonly effectiveRoles: readonly string[];
}

export interface Context<Text extends string = string> {
  readonly params: Params<Text>;
  readonly query: URLSearchParams;
  /** Parsed JSON, a form's fields, text, or a Buffer, by the content type. Undefined where empty. */
  readonly body: unknown;
  readonly caller: Caller;
  readonly req: Request;
  readonly res: Response;
}

export function callerOf({ email, hd, sub }: Identity, { policy, roles }: Standing): Caller {
  return { email, hd, sub, roles, effectiveRoles: policy.hierarchy.expand(roles) };
}

export function queryOf(url: string): URLSearchParams {
  const start = url.indexOf('?');
  return new URLSearchParams(start < 0 ? undefined : url.slice(start));
}
