// The place is in the address's fragment, so any static host can serve the front end.
import { useLayoutEffect, useState } from 'preact/hooks';

export const links = {
  home: '#/',
  join: '#/join',
  workspace: (workspace: string): string => `#/workspaces/${workspace}`,
  page: (workspace: string, page: string): string => `#/workspaces/${workspace}/pages/${page}`,
};

export function go(link: string): void {
  location.hash = link;
}

export function usePlace(): { workspace?: string; page?: string; isJoining: boolean } {
  const [hash, setHash] = useState(location.hash);
  useLayoutEffect(() => {
    const update = (): void => setHash(location.hash);
    addEventListener('hashchange', update);
    return () => removeEventListener('hashchange', update);
  }, []);
  const [, workspace, page] = /^#\/workspaces\/([\w-]+)(?:\/pages\/([\w-]+))?/.exec(hash) ?? [];
  return { workspace, page, isJoining: hash === links.join };
}
