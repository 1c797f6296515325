// In which order an instance makes the changes that wait for one of its connections.

import { Unavailable } from '../../errors.ts';
import { isAddress } from '../../identity/address.ts';
import { NOBODY, subjectsOf } from '../../identity/subject.ts';
import { type Actor, callerOf, isGlobalAdmin } from './actor.ts';
import { CHANGE_TIMEOUTS, type Committed } from './lock.ts';
import { type Change, granteeChanges } from './request.ts';
import type { RoleChange } from './result.ts';

const MAX_JOINED_CALLS = 32;
/** About 500 grants. Those of each actor are read under the lock. */
const MAX_JOINED_ACTOR_BYTES = 120_000;

/** One request's changes. */
export interface Call {
  readonly actor: Actor;
  readonly changes: readonly Change[];
  /** The scopes of which a revoke may tell what remains. */
  readonly listable: readonly string[];
  readonly resolve: (committed: Committed<RoleChange[]>) => void;
  readonly reject: (error: unknown) => void;
}

/** For each actor, in the order of their next turn, their calls, each with the timer that gives up on it. */
type Line = Map<string, Map<Call, NodeJS.Timeout>>;

/** Global admins go first, and each actor has one call served in turn. Small calls that follow each other are served together. */
export class ChangeQueue {
  readonly #admins: Line = new Map();
  readonly #others: Line = new Map();
  readonly #serve: (calls: readonly Call[]) => Promise<void>;
  #freeConnections: number;

  /** `serve` settles each call, and never throws. */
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

  async #work(): Promise<void> {
    while (this.#freeConnections > 0 && this.#admins.size + this.#others.size > 0) {
      this.#freeConnections--;
      await this.#serve(takeNextTurn(this.#admins.size > 0 ? this.#admins : this.#others));
      this.#freeConnections++;
    }
  }
}

function takeNextTurn(line: Line): Call[] {
  const joined: Call[] = [];
  // An actor who has more goes to the end of the line, where this loop meets them again.
  for (const [name, calls] of line) {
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

/** All are judged, and told what remains, as of one moment. So none may follow a change to its actor, or to its own address. */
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

function isSmallCall({ actor, changes }: Call): boolean {
  const [only] = changes.length === 1 ? changes.flatMap(granteeChanges) : [];
  return (
    (only?.action === 'grant' || only?.action === 'revoke') &&
    isAddress(only.subject) &&
    (callerOf(actor.authority)?.grantSets.reduce((sum, { bytes }) => sum + bytes, 0) ?? Infinity) <=
      MAX_JOINED_ACTOR_BYTES
  );
}
