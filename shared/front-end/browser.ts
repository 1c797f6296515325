// The entry `rolegate/browser`. It signs a person in, and keeps them signed in.
import { withCompanySignIn } from './company/button.ts';
import { type Auth, type AuthOptions, startAuth } from './sign-in/auth.ts';

export type { Auth, AuthOptions, User } from './sign-in/auth.ts';
export type { Change } from './sign-in/store.ts';

export function createAuth(options: AuthOptions): Auth {
  return options.routes?.['GET /identity-provider']?.builtIn
    ? withCompanySignIn(startAuth, options, () => import('./company/form.ts'))
    : startAuth(options);
}
