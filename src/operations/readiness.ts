import { sql } from 'drizzle-orm';
import { within } from '../common/async.js';
import { messageOf } from '../common/errors.js';
import type { Context } from '../deliveries/context.js';

export interface Readiness {
  /** `degraded`: the queue is down, so deliveries go out a little late. `down`: nothing can be accepted. */
  status: 'ok' | 'degraded' | 'down';
  database: 'up' | 'down';
  queue: 'up' | 'down';
  queueBackend: 'redis' | 'postgres';
  /** Why it is down. */
  detail: string | null;
}

const DATABASE_TIMEOUT_MS = 3000;

export async function checkReadiness({ db, vault, queue }: Context): Promise<Readiness> {
  const ask = vault.open().then(() => db.rows(sql`select 1`));
  const [detail, { up, backend }] = await Promise.all([
    within(DATABASE_TIMEOUT_MS, ask).then(() => null, messageOf),
    queue.status(),
  ]);
  return {
    status: detail !== null ? 'down' : up ? 'ok' : 'degraded',
    database: detail === null ? 'up' : 'down',
    queue: up ? 'up' : 'down',
    queueBackend: backend,
    detail,
  };
}
