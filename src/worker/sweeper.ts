import { sql } from 'drizzle-orm';
import { repeat, type Stoppable } from '../common/async.js';
import { SECOND } from '../common/duration.js';
import { epochMs, uuidArray } from '../db/fragments.js';
import type { Context } from '../deliveries/context.js';
import { FROM_WAITING, IN_DUE_INDEX, readyAt, room, servable } from '../destinations/gates.js';
import { insertDestinations, lockDestinations, originOf } from '../destinations/registry.js';
import { failure } from '../transport/outcome.js';
import { LEASED_COLUMNS, type Leased } from './claim.js';
import type { Dispatcher } from './dispatcher.js';
import { finish } from './record.js';

interface Found {
  id: string;
  tenant: string;
  /** Its row is gone: erased or tidied away while a producer still remembered it. */
  missing: boolean;
  url: string | null;
  hasWork: boolean;
  inFlight: number;
}

/** After an outage, workers that kept their outcomes get this long to write them before leases are taken. */
const SETTLE_MS = 3 * SECOND;
/** With very many destinations, sweeps are spaced out to use no more than about this share of the time. */
const MAX_DUTY = 0.05;
const LONGEST_WAIT_MS = 5 * SECOND;

/**
 * Repairs what the queue lost and what a dead worker held. It is a timer in each worker, not a job,
 * so that it needs nothing but Postgres.
 */
export function startSweeper(
  ctx: Context,
  dispatcher: Dispatcher,
  handlers: string[],
  everyMs: number,
): Stoppable {
  let failed = false;
  let takeLeasesFrom = 0;
  return repeat('The sweep', everyMs, ctx.logger, async () => {
    const began = performance.now();
    const found = await findWork(ctx, handlers).catch((error) => {
      failed = true;
      throw error;
    });
    if (failed) takeLeasesFrom = performance.now() + SETTLE_MS;
    failed = false;
    const tookMs = performance.now() - began;

    await restoreMissing(ctx, found);
    for (const each of found) if (each.hasWork || each.missing) dispatcher.wake(each);
    if (performance.now() >= takeLeasesFrom) await takeExpiredLeases(ctx, dispatcher, found);
    return Math.max(everyMs, Math.min(tookMs / MAX_DUTY, 5 * everyMs, LONGEST_WAIT_MS));
  });
}

// It steps through the due index from one destination to the next, so a deep backlog costs nothing extra.
async function findWork({ db, clock, config }: Context, handlers: string[]): Promise<Found[]> {
  const now = clock.now;
  const first = sql`select d.destination_id as id, d.next_attempt_at, d.tenant, d.url
    from surehook.webhook_deliveries d where ${IN_DUE_INDEX}`;
  const inOrder = sql`order by d.destination_id, d.next_attempt_at limit 1`;
  const [found] = await db.batch<[Found[]]>(sql`
    with recursive waiting as (
      (${first} ${inOrder})
      union all
      select next.* from waiting cross join lateral (${first} and d.destination_id > waiting.id ${inOrder}) as next
    ), candidate as (
      select id, tenant, url, next_attempt_at <= ${now} as due, false as moved from waiting
      union all
      select distinct on (destination_id) destination_id, tenant, url, false, true from (
        select destination_id, tenant, url from surehook.webhook_deliveries
        where line_place in ('arrived', 'left') order by destination_id, line_number limit 1000) as marks
    ), checked as materialized (
      select c.id, c.tenant, t.id is null as missing, case when t.id is null then c.url end as url,
        case when c.moved then 0 else coalesce(t.in_flight, 0) end as "inFlight",
        case when c.moved or t.closed is not null or t.health -> 'releaseBefore' is not null then true
          when (c.due or t.health is not null) and ${servable(handlers)} and ${room(config.destinationConcurrency)} > 0
            then (${readyAt(now)} <= ${now}) is true
          else false end as "hasWork"
      from candidate c left join lateral (select * from surehook.destinations where id = c.id offset 0) as t on true
    )
    select * from checked where "hasWork" or missing or "inFlight" > 0`);
  return found;
}

async function restoreMissing({ db, clock }: Context, found: Found[]): Promise<void> {
  const rows = found
    .filter(({ missing }) => missing)
    .map(({ id, tenant, url }) =>
      url
        ? { id, tenant, origin: originOf(url) }
        : { id, tenant, origin: null, closed: 'endpoint_deleted' as const },
    );
  if (rows.length > 0) await db.batch(insertDestinations(rows, clock.now));
}

// Leased rows are at the front of the due index, and the destination's counter says when to stop looking.
async function takeExpiredLeases(ctx: Context, dispatcher: Dispatcher, found: Found[]): Promise<void> {
  const busy = found.filter(({ inFlight }) => inFlight > 0).map(({ id }) => id);
  if (busy.length === 0) return;
  type Expired = Leased & { leasedAt: number; heldMs: number };
  const [rows] = await ctx.db.batch<[{ id: string; miscounted: boolean; expired: Expired[] | null }[]]>(sql`
    select t.id, leases.count <> t.in_flight as miscounted, leases.expired
    from surehook.destinations t cross join lateral (
      select count(*), json_agg(lease) filter (where overdue) as expired from (
        select ${LEASED_COLUMNS}, coalesce(d.url, (select url from surehook.endpoints where id = t.id), '') as url,
          ${epochMs(sql`d.leased_at`)} as "leasedAt", ${epochMs(sql`d.lease_expires_at - d.leased_at`)} as "heldMs",
          d.lease_expires_at <= ${ctx.clock.now} as overdue
        ${FROM_WAITING} and d.lease_token is not null order by d.next_attempt_at limit t.in_flight) as lease
    ) as leases
    where t.id = any(${uuidArray(busy)}) and (leases.expired is not null or leases.count <> t.in_flight)`);

  for (const { id, miscounted, expired } of rows) {
    if (miscounted) await recount(ctx, id);
    for (const lease of expired ?? []) {
      if (dispatcher.holds(lease.id, lease.leaseToken)) continue;
      const outcome = failure(
        'interrupted',
        'its worker stopped before it recorded an outcome',
        lease.heldMs,
      );
      dispatcher.record(finish(ctx, lease, outcome, lease.leasedAt));
    }
  }
}

/** For when a leased row was deleted by hand, which would otherwise use up part of the cap for good. */
const recount = ({ db }: Context, id: string) =>
  db.batch(
    lockDestinations([id]),
    sql`update surehook.destinations t set in_flight = (select count(*) from (
      select ${FROM_WAITING} and d.lease_token is not null order by d.next_attempt_at) as leased) where id = ${id}::uuid`,
  );
