import { type SQL, sql } from 'drizzle-orm';
import { epochMs } from '../db/fragments.js';
import type { Storage } from '../db/storage.js';
import { BREAKER_OPEN, FROM_WAITING, IN_DUE_INDEX, OPENS_AT, room } from '../destinations/gates.js';

/**
 * Selects from the unpaused destinations `t` that have something due. It steps through the due index
 * from one destination to the next, so a deep backlog costs nothing extra.
 */
function overDue(columns: SQL, now: SQL): SQL {
  const first = sql`select d.destination_id as id, d.next_attempt_at from surehook.webhook_deliveries d where ${IN_DUE_INDEX}`;
  const inOrder = sql`order by d.destination_id, d.next_attempt_at limit 1`;
  return sql`
    with recursive waiting as (
      (${first} ${inOrder})
      union all
      select next.* from waiting cross join lateral (${first} and d.destination_id > waiting.id ${inOrder}) as next)
    select ${columns} from waiting
    cross join lateral (select * from surehook.destinations where id = waiting.id offset 0) as t
    where waiting.next_attempt_at <= ${now} and not t.paused and t.closed is null`;
}

const unclaimed = (now: SQL) =>
  sql`${FROM_WAITING} and d.next_attempt_at <= ${now} and d.lease_token is null order by d.next_attempt_at`;

const oldestAge = (now: SQL) =>
  epochMs(sql`${now} - case when t.in_flight = 0 then waiting.next_attempt_at
    else (select d.next_attempt_at ${unclaimed(now)} limit 1) end`);

/** How long the longest-waiting due delivery has waited for its attempt. Null if none waits. */
export async function oldestDueMs({ db, clock }: Storage): Promise<number | null> {
  const now = clock.now;
  const [[row]] = await db.batch<[{ age: number | null }[]]>(
    overDue(sql`round(max(${oldestAge(now)})) as age`, now),
  );
  return row?.age ?? null;
}

export interface Due {
  /** The oldest wait behind a closed breaker, and behind an open one. */
  closedMs: number;
  openMs: number;
  /** Deliveries that no cap, rate limit, pause or breaker holds back: they lack only a worker. */
  ready: number;
}

export async function surveyDue({ db, clock, config }: Storage): Promise<Due> {
  const now = clock.now;
  const allowed = sql`greatest(0, least(${room(config.destinationConcurrency)}, ceil(t.rate_limit)::int))`;
  const [[row]] = await db.batch<[Due[]]>(
    overDue(
      sql`coalesce(max(${oldestAge(now)}) filter (where not ${BREAKER_OPEN}), 0) as "closedMs",
        coalesce(max(${oldestAge(now)}) filter (where ${BREAKER_OPEN}), 0) as "openMs",
        coalesce(sum((select count(*) from (select ${unclaimed(now)} limit ${allowed}) as ready))
          filter (where not ${BREAKER_OPEN} and (${OPENS_AT} > ${now}) is not true), 0)::float8 as ready`,
      now,
    ),
  );
  return row as Due;
}
