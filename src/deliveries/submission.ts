import { createHash } from 'node:crypto';
import { sql } from 'drizzle-orm';
import { timeOfId } from '../common/ids.js';
import { selectJson } from '../db/caller-transaction.js';
import { CURRENT_XID } from '../db/commit-watcher.js';
import type { Executor } from '../db/database.js';
import { epochMs, jsonParam } from '../db/fragments.js';
import type { StoredSigning } from '../db/schema/deliveries.js';
import type { Context } from './context.js';
import type { Delivery } from './delivery.js';
import type { Confidential } from './request.js';

export interface NewBody {
  id: string;
  tenant: string;
  bytes: Buffer;
  contentType: string;
  idempotencyKey?: string;
  fingerprint?: string;
  traceparent: string | null;
  signing: StoredSigning | null;
  confidential: Confidential | null;
}

export interface NewDelivery {
  /** The body's id too, unless it goes to an endpoint. */
  id: string;
  destinationId: string;
  url: string;
  timeoutMs?: number;
  eventType?: string;
  subject?: string;
  orderingKey?: string;
  deliverAt?: Date;
  singleAttempt?: boolean;
  /** Its endpoint is disabled, so it is stored as abandoned. */
  disabled?: boolean;
}

/** One body and the deliveries that send it: all are stored, or none. */
export interface Submission {
  body: NewBody;
  deliveries: NewDelivery[];
}

export const fingerprintOf = (target: string, bytes: Buffer) =>
  createHash('sha256').update(`${target}\n`).update(bytes).digest('base64url');

export interface Inserted {
  now: number;
  xid: string;
  /** Of the bodies with an idempotency key, those that were new. */
  storedKeyed: string[] | null;
}

// Another caller's open transaction may hold the same key. Give up soon, so that it holds up no batch.
const IMPATIENT = sql`where (select set_config('lock_timeout', '20ms', true)) is not null`;

/** Stores any number of submissions in one statement, except those whose idempotency key is taken. */
export async function insertSubmissions(
  ctx: Context,
  on: Executor,
  submissions: readonly Submission[],
  { impatient }: { impatient: boolean },
): Promise<Inserted> {
  const { bodyRows, deliveryRows, bytes } = await toRows(ctx, submissions);
  const keyed = submissions.some(({ body }) => body.idempotencyKey !== undefined);
  const now = ctx.clock.now;
  // "on conflict" costs a second WAL record for each row, so it is left out where there is no key.
  const skipTaken = sql`${impatient ? IMPATIENT : sql``} order by key, tenant
    on conflict (idempotency_key, tenant) where idempotency_key is not null do nothing`;
  const inserts = sql`
    with body as (
      insert into surehook.bodies (id, tenant, content_type, idempotency_key, fingerprint, traceparent, signing, sealed, bytes)
      select id, tenant, type, key, fingerprint, traceparent, signing, decode(sealed, 'hex'),
        substring(${bytes}::bytea from start for size)
      from json_to_recordset(${jsonParam(bodyRows)}) as row (id uuid, tenant text, type text, key text,
        fingerprint text, traceparent text, signing jsonb, sealed text, start int, size int)
      ${keyed ? skipTaken : sql``}
      returning id, idempotency_key
    ), delivery as (
      insert into surehook.webhook_deliveries (id, destination_id, event_id, tenant, url, event_type, subject,
        body_bytes, timeout_ms, single_attempt, status, end_reason, next_attempt_at, ladder_started_at,
        ordering_key, line_number, line_place, created_at, updated_at)
      select id, destination, event, tenant, url, type, subject, size, timeout, single is true,
        case when disabled then 'abandoned' else 'pending' end::surehook.delivery_status,
        case when disabled then 'endpoint_disabled' end::surehook.end_reason,
        case when disabled is not true then greatest(due, ${now}) end, greatest(due, ${now}),
        line, case when line is not null then nextval('surehook.line_sequence') end,
        case when line is not null and disabled is not true then 'arrived' end::surehook.line_place,
        to_timestamp(created / 1000), to_timestamp(created / 1000)
      from json_to_recordset(${jsonParam(deliveryRows)}) as row (id uuid, destination uuid, event uuid, tenant text,
        url text, type text, subject text, size int, timeout int, single boolean, disabled boolean,
        due timestamptz, line text, created float8)
      ${keyed ? sql`where coalesce(event, id) in (select id from body) is true` : sql``}
    )`;
  const result = sql`json_build_object('now', ${epochMs(now)}, 'xid', ${CURRENT_XID},
    'storedKeyed', (select json_agg(id) from body where idempotency_key is not null))`;
  const sentAt = Date.now();
  const inserted = await selectJson<Inserted>(on, result, inserts);
  ctx.clock.observe(inserted.now, sentAt);
  return inserted;
}

// All bodies travel as one parameter, which the statement cuts apart: no array or JSON escaping touches them.
async function toRows(ctx: Context, submissions: readonly Submission[]) {
  const { cipher } = await ctx.vault.open();
  const bodyRows: object[] = [];
  const deliveryRows: object[] = [];
  let start = 1;
  for (const { body, deliveries } of submissions) {
    const { id, tenant, fingerprint } = body;
    const size = body.bytes.length;
    bodyRows.push({
      id,
      tenant,
      type: body.contentType,
      key: body.idempotencyKey,
      fingerprint,
      traceparent: body.traceparent ?? undefined,
      signing: body.signing ?? undefined,
      sealed: body.confidential ? cipher.seal(id, body.confidential).toString('hex') : undefined,
      start,
      size,
    });
    start += size;
    for (const delivery of deliveries) {
      const oneOff = delivery.id === id;
      deliveryRows.push({
        id: delivery.id,
        destination: delivery.destinationId,
        event: oneOff ? undefined : id,
        tenant,
        url: oneOff ? delivery.url : undefined,
        type: delivery.eventType,
        subject: delivery.subject,
        size,
        timeout: delivery.timeoutMs,
        single: delivery.singleAttempt,
        disabled: delivery.disabled,
        due: delivery.deliverAt,
        line: delivery.orderingKey,
        created: timeOfId(delivery.id),
      });
    }
  }
  return { bodyRows, deliveryRows, bytes: Buffer.concat(submissions.map(({ body }) => body.bytes)) };
}

/** A delivery as `insertSubmissions` stored it, without reading it back. */
export function asStored(body: NewBody, delivery: NewDelivery, now: number, abandonAfter: number): Delivery {
  const oneOff = delivery.id === body.id;
  const due = Math.max(now, delivery.deliverAt?.getTime() ?? 0);
  const createdAt = new Date(timeOfId(delivery.id));
  return {
    id: delivery.id,
    url: delivery.url,
    status: delivery.disabled ? 'abandoned' : 'pending',
    endReason: delivery.disabled ? 'endpoint_disabled' : null,
    tenant: body.tenant,
    subject: delivery.subject ?? null,
    eventType: delivery.eventType ?? null,
    eventId: oneOff ? null : body.id,
    endpointId: oneOff ? null : delivery.destinationId,
    destinationId: delivery.destinationId,
    idempotencyKey: body.idempotencyKey ?? null,
    orderingKey: delivery.orderingKey ?? null,
    contentType: body.contentType,
    bodyBytes: body.bytes.length,
    attemptCount: 0,
    nextAttemptAt: delivery.disabled ? null : new Date(due),
    abandonAfter: delivery.disabled ? null : new Date(due + abandonAfter),
    firstAttemptedAt: null,
    lastAttemptAt: null,
    lastStatusCode: null,
    lastErrorKind: null,
    lastError: null,
    createdAt,
    updatedAt: createdAt,
  };
}
