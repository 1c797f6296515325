// The script that the console loads at once in a project that lists identity providers.
import { withCompanySignIn } from '../../../../shared/front-end/company/button.ts';

/** The console is its own redirect URI, whether it is at `/` or at `/console`. */
export const start: typeof withCompanySignIn = (startAuth, options, load) =>
  withCompanySignIn(
    startAuth,
    { ...options, redirectUri: location.pathname.replace(/\/+$/, '') || '/' },
    load,
  );
