import type { EndpointSummary } from '../../shared/http/instance/declaration.ts';

/** What the function tells the page. All of it is public. */
export interface ConsoleConfig {
  readonly clientId: string;
  /** Whether people sign in with the local stack's issuer, and not with Google. */
  readonly isLocal: boolean;
  readonly endpoints: readonly EndpointSummary[];
  /** The URLs of the scripts for "Sign in with your company", in a project that lists identity providers. */
  readonly company?: { readonly button: string; readonly form: string } | undefined;
}
