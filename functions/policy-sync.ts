import type { Subscriber } from '../shared/http/instance/declaration.ts';
import { runReloadRound } from '../shared/push/reload-round.ts';
import { readSyncSettings } from '../shared/push/sync-settings.ts';

const subscriber: Subscriber = {
  kind: 'subscriber',
  start(env) {
    const settings = readSyncSettings(env);
    return (event) => runReloadRound(event, settings);
  },
};

export default subscriber;
