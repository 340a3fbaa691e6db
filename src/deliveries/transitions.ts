import { type SQL, sql } from 'drizzle-orm';
import { uuidArray } from '../db/fragments.js';
import type { Param } from '../db/template.js';
import type { EndReason } from './delivery.js';

// Changes of state that no attempt causes. Each runs after `lockDestinations`, and selects rows `d`.

/** Finds each row by its key, whatever the planner believes about the table's size. */
export const rowsById = (ids: readonly string[]): SQL => sql`
  select found.ctid from unnest(${uuidArray(ids)}) as wanted (id)
  cross join lateral (select ctid from surehook.webhook_deliveries where id = wanted.id offset 0) as found`;

/** Makes deliveries due now, with a fresh ladder and cap. One in flight goes again after that attempt. */
export const redriveRows = (rows: SQL, now: SQL, stillMatches: SQL = sql`true`): SQL => sql`
  update surehook.webhook_deliveries d set
    status = 'pending', end_reason = null, rung = 0, ladder_started_at = ${now}, not_before = null,
    redriven = d.lease_token is not null,
    next_attempt_at = case when d.lease_token is null then least(d.next_attempt_at, ${now}) else d.next_attempt_at end,
    line_place = case when d.line_place in ('head', 'behind') then d.line_place
      when d.ordering_key is not null then 'arrived' end,
    updated_at = ${now}
  where d.ctid = any(array(${rows})) and (${stillMatches}) is true
    and (select t.closed is null from surehook.destinations t where t.id = d.destination_id) is not false
  returning d.id`;

const STATUS_OF = {
  expired: 'abandoned',
  endpoint_disabled: 'abandoned',
  requested: 'cancelled',
  endpoint_deleted: 'cancelled',
  not_retried: 'cancelled',
} as const;

export const endsAs = (reason: EndReason) => STATUS_OF[reason];

/**
 * Ends unfinished deliveries, and returns each as an `AbandonedEvent`. One in flight keeps its lease and
 * its place in line until that attempt is recorded.
 */
export const endRows = (rows: SQL, reason: EndReason, now: SQL): SQL => sql`
  update surehook.webhook_deliveries d set
    status = ${endsAs(reason)}::surehook.delivery_status, end_reason = ${reason}::surehook.end_reason,
    redriven = false,
    next_attempt_at = case when d.lease_token is not null then d.next_attempt_at end,
    line_place = case when d.lease_token is not null then d.line_place when d.line_place is not null then 'left' end,
    updated_at = ${now}
  where d.ctid = any(array(${rows})) and (d.status in ('pending', 'retrying')) is true
  returning d.id as "deliveryId", d.tenant, d.destination_id as "destinationId", d.event_type as "eventType",
    d.subject, d.end_reason as reason, d.attempt_count as "attemptCount", d.last_error as "lastError"`;

/**
 * Keeps one head for each ordering key. A delivery that joins or leaves a line only marks itself, since
 * a caller's transaction can take no lock; this settles those marks, a bounded number at a time.
 */
export const advanceLines = (destinationIds: Param<readonly string[]>): SQL => sql`
  with moved as (
    select d.* from unnest(${uuidArray(destinationIds)}) as t (id)
    cross join lateral (
      select ctid as row, destination_id, ordering_key, line_place from surehook.webhook_deliveries
      where destination_id = t.id and line_place in ('arrived', 'left') order by line_number limit 500) as d
  ), promoted as (
    select first.row from (select distinct destination_id, ordering_key from moved) as line
    cross join lateral (
      select ctid as row from surehook.webhook_deliveries
      where destination_id = line.destination_id and ordering_key = line.ordering_key
        and line_place in ('arrived', 'behind')
      order by line_number limit 1) as first
    where (select true from surehook.webhook_deliveries
      where destination_id = line.destination_id and ordering_key = line.ordering_key and line_place = 'head') is null
  )
  update surehook.webhook_deliveries d set line_place = case
    when d.ctid in (select row from promoted) then 'head'
    when d.line_place = 'arrived' then 'behind' end::surehook.line_place
  where d.ctid = any(array(select row from moved union all select row from promoted))`;
