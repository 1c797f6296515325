import pg from 'pg';
import { Client, isConnectionLoss, type Query, rethrow, run } from './driver.ts';
import { describeHolders, isTimeout, withHolders } from './locks.ts';
import { fixSettings, qualify, requireSchema } from './schema.ts';

/** Short, because a connection that was dropped in silence shows only by not answering. */
const FIRST_TRY_TIMEOUT_MS = 1500;
const RETRY_TIMEOUT_MS = 3000;
const QUEUE_TIMEOUT_MS = 20_000;
const IDLE_TIMEOUT_MS = 60_000;

export interface TransactionLimits {
  /** For each statement, waiting for locks included. */
  readonly statementMs: number;
  /** Between statements. Postgres then ends the session, so a frozen instance cannot keep a lock. */
  readonly idleMs: number;
}

const READ_LIMITS: TransactionLimits = { statementMs: RETRY_TIMEOUT_MS, idleMs: 5000 };

/** A small pool that keeps no session state, and so works behind a transaction-mode pooler. */
export class Database {
  readonly size: number;
  readonly #pool: pg.Pool;
  /** Connections known to work since the last time that one failed. */
  #trusted = new WeakSet<pg.PoolClient>();
  /** Found on first use. */
  #schema: string | undefined;

  constructor(connectionString: string | undefined, size: number, idleMs = IDLE_TIMEOUT_MS) {
    this.size = size;
    this.#pool = new pg.Pool({
      connectionString,
      max: size,
      Client,
      connectionTimeoutMillis: QUEUE_TIMEOUT_MS,
      idleTimeoutMillis: idleMs,
      allowExitOnIdle: true,
    });
    // A lost connection fails its next query. Unheard, the event would end the process instead.
    this.#pool.on('error', () => {});
    this.#pool.on('connect', (client) => this.#trusted.add(client.on('error', () => {})));
  }

  /** One statement in a transaction of its own. */
  readonly query: Query = (text, values) =>
    this.#nameLockHoldersOnTimeout(this.transaction(READ_LIMITS, (query) => query(text, values)));

  /**
   * One round trip, under whatever settings the connection has: only for a call of a function that fixes
   * its own. Where the connection is lost, it is sent again on a new one.
   */
  readonly call: Query = async <Row>(text: string, values?: readonly unknown[]): Promise<Row[]> => {
    const { client, rows } = await this.#nameLockHoldersOnTimeout(this.#open<Row>(text, values));
    client.release();
    return rows;
  };

  /** Commits where `work` returns and rolls back where it throws. Each statement sees all earlier commits. */
  async transaction<T>(limits: TransactionLimits, work: (query: Query) => Promise<T>): Promise<T> {
    const { client, schema } = await this.#open(
      `BEGIN ISOLATION LEVEL READ COMMITTED; ${fixSettings('LOCAL')}
       SET LOCAL statement_timeout = ${limits.statementMs};
       SET LOCAL idle_in_transaction_session_timeout = ${limits.idleMs}`,
    );
    const query: Query = (text, values) =>
      run(client, qualify(schema, text), values, limits.statementMs + 1000);
    let reusable = true;
    try {
      const result = await work(query);
      await query('COMMIT');
      return result;
    } catch (error) {
      reusable = !isConnectionLoss(error);
      if (reusable) await query('ROLLBACK').catch(() => (reusable = false));
      throw error;
    } finally {
      client.release(!reusable);
    }
  }

  /**
   * Opens a connection before it is needed. Postgres itself ends it after `idleMs` unused, since a sleeping instance
   * cannot, until the returned function lifts that. A pooler, which shows by the process ID, is left alone.
   */
  async connectAhead(idleMs: number): Promise<() => Promise<unknown>> {
    const client = await this.#connect();
    const limit = (ms: number | null): [string, unknown[]] => [
      `SELECT pg_catalog.set_config('idle_session_timeout', $1::pg_catalog.text, false)
       WHERE pg_catalog.pg_backend_pid() OPERATOR(pg_catalog.=) $2::integer`,
      [ms, Object(client).processID],
    ];
    await run(client, ...limit(idleMs), FIRST_TRY_TIMEOUT_MS).then(
      () => client.release(),
      () => client.release(true),
    );
    return () => this.call(...limit(null));
  }

  /** Closes the connections that are idle. The next statement opens a new one. */
  async hangUp(): Promise<void> {
    for (let left = this.#pool.idleCount; left > 0; left--) (await this.#pool.connect()).release(true);
  }

  close(): Promise<void> {
    return this.#pool.end();
  }

  #nameLockHoldersOnTimeout<T>(outcome: Promise<T>): Promise<T> {
    return outcome.catch(async (error) => {
      if (!isTimeout(error)) throw error;
      throw withHolders(error, await this.transaction(READ_LIMITS, describeHolders).catch(() => ''));
    });
  }

  async #open<Row>(
    text: string,
    values?: readonly unknown[],
  ): Promise<{ client: pg.PoolClient; schema: string; rows: Row[] }> {
    for (let first = true; ; first = false) {
      let client: pg.PoolClient | undefined;
      try {
        const open = await this.#connect();
        client = open;
        const timeoutMs = first ? FIRST_TRY_TIMEOUT_MS : RETRY_TIMEOUT_MS;
        this.#schema ??= await requireSchema((sql) => run(open, sql, undefined, timeoutMs));
        const schema = this.#schema;
        return { client, schema, rows: await run<Row>(client, qualify(schema, text), values, timeoutMs) };
      } catch (error) {
        client?.release(true);
        if (!first || !client || !isConnectionLoss(error)) throw error;
        // What dropped this connection has probably dropped its idle neighbours too.
        this.#trusted = new WeakSet();
      }
    }
  }

  async #connect(): Promise<pg.PoolClient> {
    for (;;) {
      // The pool also throws at once, as for a certificate file that it cannot read.
      const client = await (async () => this.#pool.connect())().catch(rethrow);
      if (this.#trusted.has(client)) return client;
      client.release(true);
    }
  }
}
