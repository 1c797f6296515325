import { localUrl } from '../../shared/env.ts';
import { shieldRequests } from '../../shared/http/admission/shield.ts';
import type { PublicPage } from '../../shared/http/instance/declaration.ts';
import { readClientIds } from '../../shared/http/instance/settings.ts';
import button from './app/company/button.ts?bundle';
import form from './app/company/form.ts?bundle';
import script from './app/main.tsx?bundle';
import style from './app/styles.css?bundle';
import { servePage } from './page.ts';

export default {
  kind: 'page',
  start(env, endpoints) {
    const clientId = readClientIds(env)[0] as string;
    const isLocal = localUrl(env, 'ROLEGATE_TOKEN_URL') !== undefined;
    shieldRequests();
    const hasProviders = endpoints.some(({ name, builtIn }) => builtIn && name === 'identity-provider');
    const company = hasProviders ? { button, form } : undefined;
    return servePage({ clientId, isLocal, endpoints }, { script, style, company });
  },
} satisfies PublicPage;
