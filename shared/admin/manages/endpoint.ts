// Gives a handler its `access` object. The build wraps only functions that have `manages` in this.
import { decide } from '../../access/decide.ts';
import type { Endpoint } from '../../http/admission/wrapper.ts';
import type { Manages } from '../../http/handler/manages.ts';
import type { Services } from '../../http/instance/services.ts';
import { Database } from '../../storage/database.ts';
import { serveChanges } from '../changes/serve.ts';
import { type AccessTools, accessFor, type Calls } from './access.ts';
import { readManages, writes } from './declaration.ts';
import { listAt } from './list.ts';
import { awaitingEveryCall } from './pending-calls.ts';

/**
 * This is shorter than the default lease, so that the writer's connection closes before the answer is sent. After that
 * the instance may sleep, and could not close it.
 */
const WRITER_IDLE_MS = 700;

/** `moreCalls` adds an optional feature's calls to `access`. */
export function managing(endpoint: Endpoint, moreCalls?: (tools: AccessTools) => Calls): Endpoint {
  const { route, options } = endpoint;
  const managed = readManages(route, (options as { manages: Manages }).manages);
  const depth = managed.scope.split('/').length - (managed.creates ? 2 : 1);

  const manage: Services['manage'] = async (handler, context, internals) => {
    const { services, identity, principal, question } = internals;
    const scope = question.path.split('/', depth + 1).join('/');
    const via = {
      name: services.name,
      question,
      scope,
      hasGroups: managed.groups,
      isOwner: !decide(principal, question).permit,
    };

    const access = accessFor(
      {
        managed,
        scope,
        identity,
        question,
        query: services.database.query,
        make: (changes, extensions) => serveChanges(context, internals, changes, { via, extensions }),
        list: (asked) => listAt(services.database.query, principal.policy, scope, asked),
      },
      moreCalls,
    );
    return awaitingEveryCall(access, (tracked) => handler({ ...context, access: tracked }));
  };

  return {
    ...endpoint,
    serve(services) {
      const { databaseUrl, poolSize } = services.settings;
      const database = writes(managed)
        ? new Database(databaseUrl, poolSize, WRITER_IDLE_MS)
        : services.database;
      return endpoint.serve({ ...services, database, manage });
    },
  };
}
