import { type SQL, sql } from 'drizzle-orm';
import { timeParam } from '../db/fragments.js';
import type { Storage } from '../db/storage.js';

const BATCH = 500;

// Each part gives ids, at most a batch of them.
const deleteRows = (table: string, parts: SQL[]) => sql`
  with deleted as (
    delete from ${sql.raw(`surehook.${table}`)} where id = any(array(${sql.join(parts, sql` union all `)})) returning 1)
  select count(*)::int as count from deleted`;

/**
 * Deletes one batch of ended callbacks and jobs, and says whether more may be left. Cancelled jobs go with
 * the succeeded, as cancelled deliveries do. Null keeps that kind.
 */
export async function deleteSettledCallbacks(
  { db }: Storage,
  { succeededBefore, failedBefore }: { succeededBefore: Date | null; failedBefore: Date | null },
): Promise<boolean> {
  if (!succeededBefore && !failedBefore) return false;
  const deleteEnded = (table: string, endedAt: string, cutoffs: Record<string, Date | null>) =>
    deleteRows(
      table,
      Object.entries(cutoffs).map(
        ([state, before]) => sql`(select id from ${sql.raw(`surehook.${table} where state = '${state}'`)}
          and ${sql.raw(endedAt)} < ${timeParam(before)} order by ${sql.raw(`${endedAt} limit ${BATCH}`)})`,
      ),
    );
  const counts = await db.batch<{ count: number }[][]>(
    deleteEnded('dispatch_jobs', 'finished_at', {
      completed: succeededBefore,
      cancelled: succeededBefore,
      failed: failedBefore,
    }),
    deleteEnded('durable_callbacks', 'settled_at', {
      succeeded: succeededBefore,
      failed: failedBefore,
      timed_out: failedBefore,
    }),
  );
  return counts.flat().some(({ count }) => count >= BATCH);
}

/**
 * Deletes one batch of a tenant's jobs and callbacks, in any state, and says whether more may be left.
 * Finish this before erasing the tenant's deliveries, since each of these can still make one.
 */
export async function eraseTenantCallbacks({ db }: Storage, tenant: string): Promise<boolean> {
  // Jobs go first, so that none is left to make another callback.
  for (const table of ['dispatch_jobs', 'durable_callbacks']) {
    const ids = sql`select id from ${sql.raw(`surehook.${table}`)} where tenant = ${tenant}::text
      order by id limit ${sql.raw(String(BATCH))}`;
    const [[deleted]] = await db.batch<[{ count: number }[]]>(deleteRows(table, [ids]));
    if (deleted && deleted.count > 0) return true;
  }
  return false;
}
