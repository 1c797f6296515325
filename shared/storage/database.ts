// Pools an instance's connections to Postgres, and runs statements and transactions on them. It puts a timeout on every
// wait, and replaces connections that have been lost.
import pg from 'pg';
import { Client, isConnectionLoss, type Query, rethrow, run } from './driver.ts';
import { describeHolders, isTimeout, withHolders } from './locks.ts';
import { fixSettings, qualify, requireSchema } from './schema.ts';

/** The first try is short, because a connection that was silently dropped shows only by not answering. */
const FIRST_TRY_TIMEOUT_MS = 1500;
/** The second try runs on a new connection. This limit keeps a request from hanging on a database that is stuck. */
const RETRY_TIMEOUT_MS = 3000;
/** Limits the wait for a free connection, so that requests cannot pile up behind a busy pool for ever. */
const QUEUE_TIMEOUT_MS = 20_000;
/** An unused connection is closed after this time, so that a quiet instance does not take up a slot in Postgres. */
const IDLE_TIMEOUT_MS = 60_000;

export interface TransactionLimits {
  /** Limits each statement, including its wait for locks. */
  readonly statementMs: number;
  /** Limits the pause between statements. Postgres then disconnects, so a frozen instance cannot keep a lock. */
  readonly idleMs: number;
}

/** The limits for a single statement that is sent through `query`. */
const READ_LIMITS: TransactionLimits = { statementMs: RETRY_TIMEOUT_MS, idleMs: 5000 };

/** A small pool that keeps no session state, and so works behind a transaction-mode pooler. */
export class Database {
  readonly size: number;
  readonly #pool: pg.Pool;
  /** Connections known to work since the last time that one failed. */
  #trusted = new WeakSet<pg.PoolClient>();
  /** The schema that holds Rolegate's tables. It is looked up on first use. */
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
    // A lost connection fails its next query. Without a listener, its error event would end the process instead.
    this.#pool.on('error', () => {});
    this.#pool.on('connect', (client) => this.#trusted.add(client.on('error', () => {})));
  }

  /** Runs one statement in a transaction of its own. */
  readonly query: Query = (text, values) =>
    this.#nameLockHoldersOnTimeout(this.transaction(READ_LIMITS, (query) => query(text, values)));

  /**
   * Runs a statement in one round trip, under whatever settings the connection has. Use it only to call an SQL function
   * that fixes its own settings. If the connection is lost, the statement is sent again on a new one.
   */
  readonly call: Query = async <Row>(text: string, values?: readonly unknown[]): Promise<Row[]> => {
    const { client, rows } = await this.#nameLockHoldersOnTimeout(this.#open<Row>(text, values));
    client.release();
    return rows;
  };

  /** Commits if `work` returns, and rolls back if it throws. Each statement sees all earlier commits. */
  async transaction<T>(limits: TransactionLimits, work: (query: Query) => Promise<T>): Promise<T> {
    const { client, schema } = await this.#open(
      `BEGIN ISOLATION LEVEL READ COMMITTED; ${fixSettings('LOCAL')}
       SET LOCAL statement_timeout = ${limits.statementMs};
       SET LOCAL idle_in_transaction_session_timeout = ${limits.idleMs}`,
    );
    // The client waits a second longer than the server, whose own timeout leaves the connection usable.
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
   * Opens a connection before it is needed. The platform stops an instance's CPU between requests, so the instance may
   * never get to close it. Postgres is therefore told to end it after `idleMs` without use, and the returned function
   * lifts that timeout. A pooler shares its sessions, so there the timeout is not set. A pooler shows itself by giving
   * the client a process ID that is not the server's.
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

  /**
   * Takes a connection and runs its first statement, with one retry if the connection is lost. The caller releases it.
   */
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
        // Whatever dropped this connection has probably dropped the other idle ones too.
        this.#trusted = new WeakSet();
      }
    }
  }

  async #connect(): Promise<pg.PoolClient> {
    for (;;) {
      // The pool can also throw synchronously, for example if it cannot read a certificate file.
      const client = await (async () => this.#pool.connect())().catch(rethrow);
      if (this.#trusted.has(client)) return client;
      client.release(true);
    }
  }
}
