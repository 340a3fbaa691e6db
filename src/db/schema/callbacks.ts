import { sql } from 'drizzle-orm';
import { bigint, check, index, integer, text, uniqueIndex, uuid } from 'drizzle-orm/pg-core';
import { bytea, surehook, time } from '../columns.js';

// JSON is kept as text here, since Postgres must neither reorder nor refuse it.

export const callbackState = surehook.enum('callback_state', ['waiting', 'succeeded', 'failed', 'timed_out']);

export const callbackEndReason = surehook.enum('callback_end_reason', [
  'reported',
  'submitter',
  'dispatch',
  'timeout',
  'heartbeat_timeout',
]);

export const dispatchJobState = surehook.enum('dispatch_job_state', [
  'dispatching',
  'waiting_external',
  'completed',
  'failed',
  'cancelled',
]);

export const dispatchJobSequence = surehook.sequence('dispatch_job_sequence');

/** To change a callback that belongs to a job, first lock the job. */
export const durableCallbacks = surehook.table(
  'durable_callbacks',
  {
    id: uuid('id').primaryKey(),
    /** The delivery that follows its settlement. */
    deliveryId: uuid('delivery_id'),
    jobId: bigint('job_id', { mode: 'number' }),
    heartbeatMs: bigint('heartbeat_ms', { mode: 'number' }),
    /** No heartbeat moves this. */
    timeoutAt: time('timeout_at'),
    /** When it times out unless something is heard. Null once it has settled. */
    deadline: time('deadline'),
    lastHeartbeatAt: time('last_heartbeat_at'),
    /** When `waitFor`'s submitter finished. */
    submittedAt: time('submitted_at'),
    settledAt: time('settled_at'),
    state: callbackState('state').notNull().default('waiting'),
    endReason: callbackEndReason('end_reason'),
    tenant: text('tenant').notNull(),
    name: text('name').notNull(),
    idempotencyKey: text('idempotency_key'),
    traceparent: text('traceparent'),
    /** The route of what follows its settlement, encrypted. */
    sealed: bytea('sealed'),
    context: text('context'),
    error: text('error'),
    result: bytea('result'),
  },
  (t) => [
    index('durable_callbacks_due').on(t.deadline).where(sql`deadline is not null`),
    index('durable_callbacks_by_state').on(t.state, t.id),
    index('durable_callbacks_by_tenant').on(t.tenant, t.id),
    index('durable_callbacks_by_name').on(t.name, t.id),
    index('durable_callbacks_settled').on(t.state, t.settledAt).where(sql`settled_at is not null`),
    uniqueIndex('durable_callbacks_idempotency')
      .on(t.idempotencyKey, t.tenant)
      .where(sql`idempotency_key is not null`),
    check('callback_settled', sql`(settled_at is null) = (state = 'waiting')`),
    check('callback_due_while_waiting', sql`deadline is null or state = 'waiting'`),
    check('callback_ended_for_a_reason', sql`(end_reason is not null) = (state in ('failed', 'timed_out'))`),
  ],
);

export const dispatchJobs = surehook.table(
  'dispatch_jobs',
  {
    id: bigint('id', { mode: 'number' }).primaryKey(),
    /** The current attempt's delivery and, for an async job, its callback. */
    deliveryId: uuid('delivery_id').notNull(),
    callbackId: uuid('callback_id'),
    /** Null for a sync job. */
    callbackTimeoutMs: bigint('callback_timeout_ms', { mode: 'number' }),
    /** When to look at the delivery again, in case the worker that ended it did not. */
    checkAt: time('check_at'),
    createdAt: time('created_at').notNull(),
    finishedAt: time('finished_at'),
    state: dispatchJobState('state').notNull().default('dispatching'),
    attempt: integer('attempt').notNull().default(1),
    maxAttempts: integer('max_attempts').notNull(),
    tenant: text('tenant').notNull(),
    kind: text('kind').notNull(),
    url: text('url').notNull(),
    idempotencyKey: text('idempotency_key'),
    fingerprint: text('fingerprint'),
    traceparent: text('traceparent'),
    /** Its route and its callback address, encrypted. */
    sealed: bytea('sealed').notNull(),
    args: text('args').notNull(),
    error: text('error'),
    result: bytea('result'),
  },
  (t) => [
    index('dispatch_jobs_due').on(t.checkAt).where(sql`check_at is not null`),
    index('dispatch_jobs_by_delivery').on(t.deliveryId).where(sql`check_at is not null`),
    index('dispatch_jobs_by_state').on(t.state, t.id),
    index('dispatch_jobs_by_tenant').on(t.tenant, t.id),
    index('dispatch_jobs_by_kind').on(t.kind, t.id),
    index('dispatch_jobs_finished').on(t.state, t.finishedAt).where(sql`finished_at is not null`),
    uniqueIndex('dispatch_jobs_idempotency')
      .on(t.idempotencyKey, t.tenant)
      .where(sql`idempotency_key is not null`),
    check('job_checked_while_dispatching', sql`(check_at is not null) = (state = 'dispatching')`),
    check('job_finished', sql`(finished_at is null) = (state in ('dispatching', 'waiting_external'))`),
  ],
);
