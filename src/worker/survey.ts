import { type SQL, sql } from 'drizzle-orm';
import { epochMs } from '../db/fragments.js';
import type { Health } from '../db/schema/destinations.js';
import type { Param } from '../db/template.js';
import type { Context } from '../deliveries/context.js';
import { readyAt, room, servable } from '../destinations/gates.js';
import { askRows, type BookmarkedAsk } from './claim.js';

/** Where a destination stands after a cycle. */
export interface Survey {
  id: string;
  now: number;
  /** When its next attempt could start here. Null if nothing waits, or this worker may not serve it. */
  readyAt: number | null;
  room: number;
  cap: number;
  health: Health | null;
  closed: boolean;
  /** Deliveries have joined or left an ordering key's line. */
  linesMoved: boolean;
}

export function surveyDestinations(
  { clock, config }: Context,
  asks: Param<readonly BookmarkedAsk[]>,
  handlers: readonly string[],
): SQL {
  const now = clock.nowAtEachRun;
  return sql`
    select t.id, ${epochMs(now)} as now, t.health, t.closed is not null as closed,
      case when ${servable(handlers)} then ${epochMs(readyAt(now, sql`asked.bookmark`))} end as "readyAt",
      ${room(config.destinationConcurrency)} as room,
      coalesce(t.concurrency, ${config.destinationConcurrency}::int) as cap,
      (select true from surehook.webhook_deliveries
        where destination_id = t.id and line_place in ('arrived', 'left')
        order by line_number limit 1) is not null as "linesMoved"
    from (${askRows(asks)}) as asked
    cross join lateral (select * from surehook.destinations where id = asked.id offset 0) as t`;
}

export type Step =
  /** Nothing waits. */
  | { kind: 'idle' }
  | { kind: 'claim' }
  /** Work is due, but the cap is reached. Whoever records its next outcome claims again. */
  | { kind: 'full' }
  | { kind: 'wait'; until: number };

export function nextStep({ linesMoved, readyAt, now, room }: Survey): Step {
  if (linesMoved) return { kind: 'claim' };
  if (readyAt === null) return { kind: 'idle' };
  if (readyAt > now) return { kind: 'wait', until: readyAt };
  return { kind: room > 0 ? 'claim' : 'full' };
}
