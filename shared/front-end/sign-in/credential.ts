// Describes the token that a signed-in person holds, and works out when it ends.

/** An ID token or a session. */
export interface Credential {
  readonly token: string;
  readonly email: string;
  /** When the token ends, by this computer's clock, which may be wrong. */
  readonly endsAt: number;
}

/** The answer of `POST /sessions`. */
export interface Session {
  readonly token: string;
  readonly email: string;
  readonly expiresAt: string;
}

/**
 * Describes a new ID token, or the session for which it was traded. The token is read and not verified, since the
 * functions do that. Only its lifetime is used, so a wrong clock on this computer does no harm.
 */
export function credentialOf(idToken: string, session?: Session): Credential {
  const { email, iat, exp } = claimsOf(idToken, session);
  const lifetimeMs = (session ? Date.parse(session.expiresAt) : exp * 1000) - iat * 1000;
  return {
    token: session?.token ?? idToken,
    email: session?.email ?? email,
    endsAt: Date.now() + lifetimeMs,
  };
}

/** Returns the credential in a stored value, unless the value is damaged or the credential has ended. */
export function parseCredential(text: string | null): Credential | undefined {
  try {
    const { token, email, endsAt } = JSON.parse(text ?? '');
    // A token with other characters could not be sent in a header.
    const isWhole = typeof token === 'string' && /^[\w.-]+$/.test(token) && typeof email === 'string';
    return isWhole && endsAt > Date.now() ? { token, email, endsAt } : undefined;
  } catch {
    return undefined;
  }
}

function claimsOf(idToken: string, session?: Session): { email: string; iat: number; exp: number } {
  try {
    const bytes = atob((idToken.split('.')[1] ?? '').replaceAll('-', '+').replaceAll('_', '/'));
    const claims = JSON.parse(new TextDecoder().decode(Uint8Array.from(bytes, (byte) => byte.charCodeAt(0))));
    if ((claims.email || session) && claims.iat && claims.exp) return claims;
  } catch {
    // The error below does not quote the token, as the parser's would.
  }
  throw new Error('This is not an ID token with an email address.');
}
