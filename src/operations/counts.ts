import { type SQL, sql } from 'drizzle-orm';
import { deliveryStatus } from '../db/schema/deliveries.js';
import type { Storage } from '../db/storage.js';
import type { DeliveryStatus } from '../deliveries/delivery.js';

export const MAX_EXACT_COUNT = 10_000;
const SAMPLED_PAGES = 2000;

export interface StatusCounts {
  /** Stored deliveries, whenever they were made. */
  counts: Record<DeliveryStatus, number>;
  /** The statuses whose count is an estimate. Counts up to 10,000 are always exact. */
  estimated: DeliveryStatus[];
}

/** Written as a range, so that only `deliveries_by_status` can give the order, whatever the statistics say. */
export const withStatusAfter = (status: SQL, id: SQL): SQL => sql`
  from surehook.webhook_deliveries d where (d.status, d.id) > (${status}, ${id}) and d.status <= ${status}`;

export const NO_ID = '00000000-0000-0000-0000-000000000000';

/** Reads a bounded number of rows however many are stored. */
export async function countByStatus(storage: Storage): Promise<StatusCounts> {
  const [rows] = await storage.db.batch<[{ status: DeliveryStatus; count: number }[]]>(sql`
    select each.status, (select count(*)::int from (
      select ${withStatusAfter(sql`each.status`, sql`${NO_ID}::uuid`)}
      order by d.status, d.id limit ${sql.raw(String(MAX_EXACT_COUNT + 1))}) as counted) as count
    from unnest(enum_range(null::surehook.delivery_status)) as each (status)`);
  const counts = Object.fromEntries(
    rows.map(({ status, count }) => [status, count]),
  ) as StatusCounts['counts'];
  const large = deliveryStatus.enumValues.filter((status) => counts[status] > MAX_EXACT_COUNT);
  if (large.length === 0) return { counts, estimated: [] };

  const sample = await sampleStatuses(storage);
  for (const { status, count } of sample) {
    if (large.includes(status)) counts[status] = Math.max(counts[status], Math.round(count));
  }
  return { counts, estimated: sample[0]?.whole ? [] : large };
}

// Scaled by the file's size, since the planner's statistics are stale just when a backlog builds up.
// The seed is fixed so that an unchanged table gives an unchanged answer, from pages that are cached.
async function sampleStatuses({ db }: Storage) {
  const [rows] = await db.batch<[{ status: DeliveryStatus; count: number; whole: boolean }[]]>(sql`
    with size as materialized (
      select least(1, ${SAMPLED_PAGES}::float8 * current_setting('block_size')::int
        / greatest(1, pg_relation_size('surehook.webhook_deliveries'))) as share)
    select status, count(*) / (select share from size) as count, (select share = 1 from size) as whole
    from surehook.webhook_deliveries tablesample system ((select 100 * share from size)) repeatable (1)
    group by status`);
  return rows;
}
