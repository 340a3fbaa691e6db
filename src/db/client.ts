import postgres from 'postgres';
import { ignore } from '../common/async.js';
import { badSetting, type Config } from '../common/config.js';

export type ConnectionConfig = Pick<Config, 'databaseUrl' | 'pgbouncer'>;

/** A postgres.js pool. It connects on its first query. */
export function createClient(
  config: ConnectionConfig,
  options: postgres.Options<Record<string, postgres.PostgresType>>,
) {
  try {
    return postgres(config.databaseUrl, {
      prepare: !config.pgbouncer,
      connect_timeout: 3,
      cancel_timeout: 1,
      // The default backs off for up to 20 s, which would outlast a short outage.
      backoff: () => 0.1 + Math.random() / 5,
      // A query that waits for a lock must not hold up others behind it on its connection.
      max_pipeline: 1,
      fetch_types: false,
      onnotice: ignore,
      connection: { application_name: 'surehook' },
      ...options,
    });
  } catch {
    // The driver's own error can quote the URL, password and all.
    throw badSetting('databaseUrl', 'cannot be used; check its parameters, and percent-encode the password');
  }
}
