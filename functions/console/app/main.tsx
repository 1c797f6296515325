import { render } from 'preact';
import { startAuth } from '../../../shared/front-end/sign-in/auth.ts';
import type { ConsoleConfig } from '../config.ts';
import { locate } from './api.ts';
import { App } from './app.tsx';

const root = document.getElementById('app') as HTMLElement;
const config: ConsoleConfig = JSON.parse(root.dataset.config as string);
const options = {
  ...locate(config.endpoints),
  clientId: config.clientId,
  nonce: root.dataset.nonce,
  local: config.isLocal,
  localAccounts: ['admin@example.com', 'editor@example.com', 'viewer@example.com'],
};
const load = (asset: string) => import(location.origin + location.pathname + asset);
const { company } = config;
// This is `createAuth`, except that a project without identity providers loads none of the code for them.
const auth = company
  ? ((await load(company.button)) as typeof import('./company/button.ts')).start(startAuth, options, () =>
      load(company.form),
    )
  : startAuth(options);
render(<App config={config} auth={auth} />, root);
