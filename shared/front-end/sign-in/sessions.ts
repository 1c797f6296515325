// Starts and ends sessions, through the built-in functions `sign-in` and `sign-out`.
import { readAnswer } from '../bodies.ts';
import type { ApiLocation } from '../routes.ts';
import { send } from '../send.ts';
import type { Session } from './credential.ts';

export interface Sessions {
  start(idToken: string): Promise<Session>;
  /** Resolves only once the session, or with `everywhere` each of the person's, is known to have ended. */
  end(token: string | undefined, everywhere: boolean): Promise<void>;
}

/** Returns nothing for a project that has not turned sessions on. */
export function sessionsAt({ routes, baseUrl }: ApiLocation): Sessions | undefined {
  if (!routes['POST /sessions']?.builtIn) return undefined;
  return {
    start: async (token) =>
      (await readAnswer(await send({ routes, baseUrl, token }, 'POST /sessions'))) as Session,
    async end(token, everywhere) {
      if (!token && !everywhere) return;
      const query = everywhere ? { everywhere } : {};
      const response = await send({ routes, baseUrl, token }, 'DELETE /sessions', { query });
      // A 401 shows that this session has ended already, but says nothing about the person's others.
      if (response.status !== 401 || everywhere) await readAnswer(response);
    },
  };
}
