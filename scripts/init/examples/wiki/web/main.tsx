import { render } from 'preact';
import { App } from './app.tsx';
import { takeInvitation } from './invitation.ts';

// This comes before any view reads the address. A link may also be pasted into a tab that shows the wiki.
takeInvitation();
addEventListener('hashchange', takeInvitation);

render(<App />, document.body);
