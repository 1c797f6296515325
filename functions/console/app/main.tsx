import { render } from 'preact';
import { App } from './app.tsx';

const root = document.getElementById('app') as HTMLElement;
render(<App config={JSON.parse(root.dataset.config as string)} nonce={root.dataset.nonce as string} />, root);
