// An instance has few database connections, by default one. This queue decides which waiting change gets the next, so
// that one busy tenant cannot starve the others. lock.ts does the same between instances.
import { Unavailable } from '../../errors.ts';
import { isAddress } from '../../identity/address.ts';
import { NOBODY, subjectsOf } from '../../identity/subject.ts';
import { type Actor, callerOf, isGlobalAdmin } from './actor.ts';
import type { Extension } from './extension.ts';
import { CHANGE_TIMEOUTS, type Committed } from './lock.ts';
import { type Change, granteeChanges } from './request.ts';
import type { RoleChange } from './result.ts';

/** Small calls share a transaction, which saves a commit for each. This bounds how long such a transaction holds the lock. */
const MAX_JOINED_CALLS = 32;
/** A transaction reads each of its actors' grants under the lock. An actor with more than this, about 500 grants, goes alone. */
const MAX_JOINED_ACTOR_BYTES = 120_000;

/**
 * A refused call changes nothing, so it can be sent again and again. After a refusal, the actor's next call waits this
 * many times as long as the refused one held the lock. One actor's refusals so take at most a fifth of the lock's time.
 */
const PAUSE_AFTER_REFUSAL = 4;

/** One request's changes, waiting for their turn. */
export interface Call {
  readonly actor: Actor;
  readonly changes: readonly Change[];
  readonly extensions: readonly Extension[];
  /** The scopes in which the actor may list grants. remaining.ts looks only there. */
  readonly listable: readonly string[];
  readonly resolve: (committed: Committed<RoleChange[]>) => void;
  readonly reject: (error: unknown) => void;
}

/** Maps each actor's name to their waiting calls, each with the timer for its time-out. The actor whose turn is next comes first. */
type Line = Map<string, Map<Call, NodeJS.Timeout>>;

/** Global admins have a line of their own, which goes first. Within a line, the actors take turns with one call each. */
export class ChangeQueue {
  readonly #admins: Line = new Map();
  readonly #others: Line = new Map();
  readonly #serve: (calls: readonly Call[]) => Promise<void>;
  /** The names of the actors who have to wait after a refusal. */
  readonly #paused = new Set<string>();
  #freeConnections: number;

  /** `serve` makes some calls in one transaction. It must resolve or reject each of them, and never throw. */
  constructor(connections: number, serve: (calls: readonly Call[]) => Promise<void>) {
    this.#freeConnections = connections;
    this.#serve = serve;
  }

  add(call: Call): void {
    const line = isGlobalAdmin(call.actor.authority) ? this.#admins : this.#others;
    const timer = setTimeout(() => {
      removeCall(line, call);
      call.reject(new Unavailable('database_unavailable', 'A role change waited too long behind others.'));
    }, CHANGE_TIMEOUTS.statementMs);
    line.set(call.actor.name, (line.get(call.actor.name) ?? new Map()).set(call, timer));
    void this.#work();
  }

  /** Reports that a call was refused after it had held the lock for so long. */
  pauseAfterRefusal({ name, authority }: Actor, lockedMs: number): void {
    if (isGlobalAdmin(authority)) return;
    this.#paused.add(name);
    setTimeout(() => {
      this.#paused.delete(name);
      void this.#work();
    }, lockedMs * PAUSE_AFTER_REFUSAL);
  }

  async #work(): Promise<void> {
    while (this.#freeConnections > 0) {
      const calls =
        this.#admins.size > 0 ? takeNextTurn(this.#admins) : takeNextTurn(this.#others, this.#paused);
      if (calls.length === 0) return;
      this.#freeConnections--;
      await this.#serve(calls);
      this.#freeConnections++;
    }
  }
}

function takeNextTurn(line: Line, paused?: ReadonlySet<string>): Call[] {
  const joined: Call[] = [];
  // An actor who has more calls goes to the end of the line, where this loop may meet them again.
  for (const [name, calls] of line) {
    if (paused?.has(name)) continue;
    const [call] = calls.keys();
    if (!call || (joined.length > 0 && !mayShareTransaction(joined, call))) break;
    joined.push(call);
    removeCall(line, call);
    if (line.delete(name)) line.set(name, calls);
  }
  return joined;
}

function removeCall(line: Line, call: Call): void {
  const calls = line.get(call.actor.name);
  clearTimeout(calls?.get(call));
  calls?.delete(call);
  if (calls?.size === 0) line.delete(call.actor.name);
}

/**
 * All calls in a transaction are judged by the grants as they were at its start, and get `remaining` as of its end. So a
 * call cannot join if an earlier call in the transaction changes the grants of its actor or of its grantee.
 */
function mayShareTransaction(joined: readonly Call[], call: Call): boolean {
  const concerned = [
    ...subjectsOf(callerOf(call.actor.authority)?.person ?? NOBODY),
    ...call.changes.flatMap(granteeChanges).map(({ subject }) => subject),
  ];
  return (
    joined.length < MAX_JOINED_CALLS &&
    [call, ...joined].every(isSmallCall) &&
    !joined.some(({ changes }) =>
      changes.flatMap(granteeChanges).some(({ subject }) => concerned.includes(subject)),
    )
  );
}

/** A small call is a single grant or revoke for one person, from a signed-in caller who has few grants. */
function isSmallCall({ actor, changes, extensions }: Call): boolean {
  const [only] = changes.length === 1 && extensions.length === 0 ? changes.flatMap(granteeChanges) : [];
  return (
    (only?.action === 'grant' || only?.action === 'revoke') &&
    isAddress(only.subject) &&
    (callerOf(actor.authority)?.grantSets.reduce((sum, { bytes }) => sum + bytes, 0) ?? Infinity) <=
      MAX_JOINED_ACTOR_BYTES
  );
}
