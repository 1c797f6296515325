import type { Subscriber } from '../shared/declaration.ts';
import { runReloadRound } from '../shared/sync/reload-round.ts';
import { readSyncSettings } from '../shared/sync/sync-settings.ts';

export default {
  kind: 'subscriber',
  start(env) {
    const settings = readSyncSettings(env);
    return (event) => runReloadRound(event, settings);
  },
} satisfies Subscriber;
