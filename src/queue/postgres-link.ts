import { type createPostgresBackend, PostgresConnection, PostgresQueueBackend } from 'bullmq';
import pg from 'pg';
import { SCHEMA_NAME } from '../common/schema-name.js';

/**
 * BullMQ leaves a client with no error listener as it starts and as it closes, and a connection lost
 * just then would end the host's process. The statement under way fails all the same.
 */
class Client extends pg.Client {
  override emit(event: string | symbol, ...args: unknown[]): boolean {
    return this.listenerCount(event) > 0 && super.emit(event, ...args);
  }
}

/** Only a pool of our own puts that client behind LISTEN too. BullMQ then leaves its schema and end to us. */
class Connection extends PostgresConnection {
  override readonly schema = SCHEMA_NAME;
  #closed: Promise<void> | undefined;

  override close(): Promise<void> {
    this.#closed ??= super.close().then(() => this.pool.end());
    return this.#closed;
  }
}

export const poolSettings = (databaseUrl: string) => ({
  connectionString: databaseUrl,
  // Two for statements, and one on which a worker listens.
  max: 3,
  connectionTimeoutMillis: 3000,
  // A job lost in a crash costs a second's delay, so it is not worth a flush to disk.
  options: `-c search_path=${SCHEMA_NAME} -c synchronous_commit=off`,
});

/** BullMQ's backend for Postgres, given `poolSettings` as its `connection`. */
export const linkToPostgres: typeof createPostgresBackend = (name, options) => {
  const pool = new pg.Pool({ ...(options.connection as pg.PoolConfig), Client });
  return new PostgresQueueBackend(new Connection(pool), name, options);
};
