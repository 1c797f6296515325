import pg from 'pg';
import { isConnectionLoss, PromptClient, rethrow, run } from './driver.ts';

/** Short, because a connection that was dropped in silence shows only by not answering. */
const FIRST_TRY_TIMEOUT_MS = 1500;
const RETRY_TIMEOUT_MS = 3000;
const QUEUE_TIMEOUT_MS = 20_000;
const IDLE_TIMEOUT_MS = 60_000;

/** Runs one statement. Every failure is an `Unavailable` whose cause is the driver's error. */
export type Query = <Row = unknown>(text: string, values?: readonly unknown[]) => Promise<Row[]>;

export interface TransactionLimits {
  /** For each statement, waiting for locks included. */
  readonly statementMs: number;
  /** Between statements. Postgres then ends the session, so a frozen instance cannot keep a lock. */
  readonly idleMs: number;
}

/** A small pool that keeps no session state, and so works behind a transaction-mode pooler. */
export class Database {
  readonly #pool: pg.Pool;
  /** Connections known to work since the last time that one failed. */
  #trusted = new WeakSet<pg.PoolClient>();

  constructor(connectionString: string | undefined, size: number) {
    this.#pool = new pg.Pool({
      connectionString,
      max: size,
      Client: PromptClient,
      connectionTimeoutMillis: QUEUE_TIMEOUT_MS,
      idleTimeoutMillis: IDLE_TIMEOUT_MS,
      allowExitOnIdle: true,
    });
    // A lost connection fails its next query. Unheard, the event would end the process instead.
    this.#pool.on('error', () => {});
    this.#pool.on('connect', (client) => this.#trusted.add(client.on('error', () => {})));
  }

  /** For statements that are safe to repeat: one that loses its connection is sent again on a new one. */
  readonly query: Query = async <Row>(text: string, values?: readonly unknown[]): Promise<Row[]> => {
    const { client, rows } = await this.#open<Row>(text, values);
    client.release();
    return rows;
  };

  /** Commits where `work` returns and rolls back where it throws. Each statement sees all earlier commits. */
  async transaction<T>(limits: TransactionLimits, work: (query: Query) => Promise<T>): Promise<T> {
    const { client } = await this.#open(
      `BEGIN ISOLATION LEVEL READ COMMITTED;
       SET LOCAL statement_timeout = ${limits.statementMs};
       SET LOCAL idle_in_transaction_session_timeout = ${limits.idleMs}`,
    );
    const query: Query = (text, values) => run(client, text, values, limits.statementMs + 1000);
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

  close(): Promise<void> {
    return this.#pool.end();
  }

  async #open<Row>(
    text: string,
    values?: readonly unknown[],
  ): Promise<{ client: pg.PoolClient; rows: Row[] }> {
    for (let first = true; ; first = false) {
      let client: pg.PoolClient | undefined;
      try {
        client = await this.#connect();
        const timeoutMs = first ? FIRST_TRY_TIMEOUT_MS : RETRY_TIMEOUT_MS;
        return { client, rows: await run<Row>(client, text, values, timeoutMs) };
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
