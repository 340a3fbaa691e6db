import { type SQL, sql } from 'drizzle-orm';
import { timeParam } from '../db/fragments.js';
import { FROM_BEHIND, FROM_WAITING } from '../destinations/gates.js';
import { lockDestinations } from '../destinations/registry.js';
import type { Context } from './context.js';
import type { EndReason } from './delivery.js';
import { type AbandonedEvent, reportAbandoned } from './events.js';
import { advanceLines, endRows, endsAs, rowsById } from './transitions.js';

// Changes to a destination's whole backlog. Each call does one small batch and says whether more is left.
// Rows are found first and locked after, so that a long search holds up no worker.

const BATCH = 250;

async function findIds(ctx: Context, destinationId: string, selection: SQL): Promise<string[]> {
  const [rows] = await ctx.db.batch<[{ id: string }[]]>(sql`
    select found.id from surehook.destinations t cross join lateral (${selection} limit ${sql.raw(String(BATCH))}) as found
    where t.id = ${destinationId}::uuid`);
  return rows.map(({ id }) => id);
}

// Those behind come first, since ending a head moves the next of its line out from among them.
const unleased = (condition: SQL) => sql`
  (select d.id ${FROM_BEHIND} and ${condition} order by d.ordering_key, d.line_number)
  union all (select d.id ${FROM_WAITING} and d.lease_token is null and ${condition} order by d.next_attempt_at)`;

async function endBatch(ctx: Context, destinationId: string, reason: EndReason, when: SQL): Promise<boolean> {
  const ids = await findIds(ctx, destinationId, unleased(when));
  if (ids.length === 0) return false;
  const stillSo = sql`select d.ctid from surehook.webhook_deliveries d
    where d.ctid = any(array(${rowsById(ids)})) and d.lease_token is null
      and (select ${when} from surehook.destinations t where t.id = d.destination_id)`;
  const [, ended] = await ctx.db.batch<[unknown[], AbandonedEvent[], unknown[]]>(
    lockDestinations([destinationId]),
    endRows(stillSo, reason, ctx.clock.now),
    advanceLines([destinationId]),
  );
  if (endsAs(reason) === 'abandoned') for (const event of ended) reportAbandoned(ctx, event);
  return true;
}

/** Ends what waits for a disabled or deleted endpoint. */
export async function endForClosed(ctx: Context, destinationId: string): Promise<boolean> {
  const [row] = await ctx.db.rows<{ closed: EndReason | null }>(
    sql`select closed from surehook.destinations where id = ${destinationId}::uuid`,
  );
  if (!row?.closed) return false;
  return endBatch(ctx, destinationId, row.closed, sql`t.closed = ${row.closed}::surehook.end_reason`);
}

export async function endAllForClosed(ctx: Context, destinationId: string): Promise<void> {
  while (await endForClosed(ctx, destinationId));
}

/** Abandons what reached its age cap behind an open breaker, where it gets no attempt of its own to fail. */
export const abandonAged = (ctx: Context, destinationId: string, cutoffMs: number): Promise<boolean> =>
  endBatch(
    ctx,
    destinationId,
    'expired',
    sql`d.ladder_started_at <= ${timeParam(cutoffMs)} and t.health -> 'openedAt' is not null`,
  );

/** Makes due what failed before the breaker closed, however long its rung. */
export async function releaseBacklog(
  ctx: Context,
  destinationId: string,
  beforeMs: number,
): Promise<boolean> {
  const now = ctx.clock.now;
  const releasable = sql`d.next_attempt_at > ${now} and (d.status = 'retrying' and d.lease_token is null
    and d.next_attempt_at > greatest(d.not_before, ${now}) and d.last_attempt_at <= ${timeParam(beforeMs)}) is true`;
  const ids = await findIds(
    ctx,
    destinationId,
    sql`select d.id ${FROM_WAITING} and ${releasable} order by d.next_attempt_at`,
  );
  const more = ids.length === BATCH;
  await ctx.db.batch(
    lockDestinations([destinationId]),
    sql`update surehook.webhook_deliveries d set next_attempt_at = greatest(d.not_before, ${now}), updated_at = ${now}
      where d.ctid = any(array(${rowsById(ids)})) and (${releasable}) is true`,
    sql`update surehook.destinations set health = nullif(health - 'releaseBefore', '{}')
      where id = ${destinationId}::uuid and ${!more}::boolean and (health ->> 'releaseBefore')::float8 = ${beforeMs}::float8`,
  );
  return more;
}
