import { render } from 'preact';
import { createAuth } from '../../../shared/front-end/browser.ts';
import type { ConsoleConfig } from '../config.ts';
import { locate } from './api.ts';
import { App } from './app.tsx';

const root = document.getElementById('app') as HTMLElement;
const config: ConsoleConfig = JSON.parse(root.dataset.config as string);
const auth = createAuth({
  ...locate(config.endpoints),
  clientId: config.clientId,
  nonce: root.dataset.nonce,
  local: config.isLocal,
  localAccounts: ['admin@example.com', 'editor@example.com', 'viewer@example.com'],
});
render(<App config={config} auth={auth} />, root);
