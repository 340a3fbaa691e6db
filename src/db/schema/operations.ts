import { sql } from 'drizzle-orm';
import { bigint, boolean, check, integer, jsonb, primaryKey, text, uuid } from 'drizzle-orm/pg-core';
import { surehook, time } from '../columns.js';

const tally = (name: string) => bigint(name, { mode: 'number' }).notNull();

/** What happened in one minute or one hour, summed over all replicas. */
export const rollups = surehook.table(
  'rollups',
  {
    widthMs: integer('width_ms').notNull(),
    startsAt: time('starts_at').notNull(),
    succeeded: tally('succeeded'),
    failed: tally('failed'),
    abandoned: tally('abandoned'),
    /** Attempts in each bucket of `DURATION_BOUNDS_MS`. */
    durations: integer('durations').array().notNull(),
  },
  (t) => [primaryKey({ name: 'rollups_pkey', columns: [t.widthMs, t.startsAt] })],
);

/** One row for each running worker. One that crashed leaves its row until retention takes it. */
export const heartbeats = surehook.table('heartbeats', {
  id: uuid('id').primaryKey(),
  hostname: text('hostname').notNull(),
  pid: integer('pid').notNull(),
  concurrency: integer('concurrency').notNull(),
  startedAt: time('started_at').notNull(),
  seenAt: time('seen_at').notNull(),
});

/** One row, whose lock lets replicas share one alert. */
export const alertState = surehook.table(
  'alert_state',
  {
    only: boolean('only_row').primaryKey().default(true),
    sentAt: time('sent_at'),
    /** What the next alert will report. Null if nothing. */
    unsent: jsonb('unsent'),
  },
  () => [check('one_alert_state', sql`only_row`)],
);
