import { type SQL, sql } from 'drizzle-orm';
import { textArray } from '../db/fragments.js';
import { HANDLER_PREFIX } from './registry.js';

// What lets an attempt start, as SQL over a destination `t` and a delivery `d`. The claim, the survey
// after it and the sweeper share these, so they cannot disagree about whether there is work.

/** The rows of the index `deliveries_due`: those that wait their time, and those in flight. */
export const IN_DUE_INDEX = sql.raw(
  `d.next_attempt_at is not null and (d.line_place is null or d.line_place = 'head')`,
);

/** Completes `select …` with the destination's rows in that index. */
export const FROM_WAITING = sql`from surehook.webhook_deliveries d where d.destination_id = t.id and ${IN_DUE_INDEX}`;

/** Completes `select …` with its deliveries that wait behind another of their ordering key. */
export const FROM_BEHIND = sql.raw(`from surehook.webhook_deliveries d
  where d.destination_id = t.id and d.line_place in ('arrived', 'behind')`);

export const BREAKER_OPEN = sql.raw(`(t.health -> 'openedAt' is not null)`);

/** An open breaker rations attempts only among several deliveries: a lone one keeps to its ladder. */
export const PROBING = sql`case when ${BREAKER_OPEN}
  then (select true ${FROM_WAITING} order by d.next_attempt_at offset 1 limit 1) is not null else false end`;

/** When the breaker, a 429 and the rate limit next allow an attempt. Null if they always do. */
export const OPENS_AT = sql`greatest(
  case when not ${BREAKER_OPEN} or ${PROBING} then t.hold_until end,
  case when t.rate_limit is not null then t.next_permit_at end)`;

/** A probe may take a delivery before its time, but not one that is scheduled or was told to wait. */
export const mayProbe = (now: SQL): SQL =>
  sql`(d.status = 'retrying' and (d.not_before is null or d.not_before <= ${now}))`;

/** When the next attempt could start, leaving the cap aside. Null if nothing waits, from `from` on. */
export const readyAt = (now: SQL, from: SQL = sql`'-infinity'`): SQL => sql`(
  select greatest(
    case when first.at > ${now} and ${PROBING}
      then coalesce((select ${now} ${FROM_WAITING} and d.lease_token is null and ${mayProbe(now)}
        order by d.next_attempt_at limit 1), first.at)
      else first.at end,
    ${OPENS_AT})
  from (select d.next_attempt_at as at ${FROM_WAITING} and d.next_attempt_at >= ${from} and d.lease_token is null
    order by d.next_attempt_at limit 1) as first)`;

/** How many more attempts its cap and its pace allow. */
export const room = (defaultCap: number): SQL =>
  sql`(least(coalesce(t.concurrency, ${defaultCap}::int), (t.health ->> 'pace')::int) - t.in_flight)`;

/** Whether this worker may attempt its deliveries at all. */
export const servable = (handlers: readonly string[]): SQL => sql`(not t.paused and t.closed is null
  and (not starts_with(coalesce(t.origin, ''), ${HANDLER_PREFIX}::text)
    or t.origin = any(${textArray(handlers.map((name) => HANDLER_PREFIX + name))})))`;
