import { and, type SQL, sql } from 'drizzle-orm';
import { z } from 'zod';
import { firstIdAt } from '../common/ids.js';
import { isUuid, label, moment, resolveMoment, uuid } from '../common/validate.js';
import { timeParam } from '../db/fragments.js';
import { deliveryStatus } from '../db/schema/deliveries.js';
import type { DeliveryStatus } from './delivery.js';

export interface DeliveryFilter {
  /** In any letter case. `failed` means `retrying`. */
  status?: DeliveryStatus | 'failed' | Uppercase<DeliveryStatus | 'failed'>;
  tenant?: string;
  destinationId?: string;
  endpointId?: string;
  eventId?: string;
  eventType?: string;
  subject?: string;
  idempotencyKey?: string;
  /** The whole of an id, an event id, a subject or an idempotency key. */
  search?: string;
  /** A time, or an age such as `7d`. It bounds when it was created, or with status `abandoned`, abandoned. */
  since?: Date | string;
  until?: Date | string;
}

const status = z
  .string()
  .toLowerCase()
  .transform((value) => (value === 'failed' ? 'retrying' : value))
  .pipe(z.enum(deliveryStatus.enumValues));

export const deliveryFilter = z.strictObject({
  status: status.optional(),
  tenant: label.optional(),
  destinationId: uuid.optional(),
  endpointId: uuid.optional(),
  eventId: uuid.optional(),
  eventType: label.optional(),
  subject: label.optional(),
  idempotencyKey: label.optional(),
  search: label.optional(),
  since: moment.optional(),
  until: moment.optional(),
});

export type CheckedFilter = z.output<typeof deliveryFilter>;

/** The condition on a delivery `d`. */
export function matching(filter: CheckedFilter, nowMs: number): SQL {
  const equal = (column: string, value: string | undefined) =>
    value === undefined ? undefined : sql`d.${sql.raw(column)} = ${value}`;
  const bound = (operator: '>=' | '<', value: Date | number | undefined) => {
    if (value === undefined) return undefined;
    const time = resolveMoment(value, nowMs);
    // A delivery is abandoned days after it was created, and "abandoned since yesterday" must find it.
    return filter.status === 'abandoned'
      ? sql`d.updated_at ${sql.raw(operator)} ${timeParam(time)}`
      : sql`d.id ${sql.raw(operator)} ${firstIdAt(time)}`;
  };
  const conditions = and(
    equal('status', filter.status),
    equal('tenant', filter.tenant),
    equal('destination_id', filter.destinationId),
    equal('destination_id', filter.endpointId),
    equal('event_id', filter.eventId),
    equal('event_type', filter.eventType),
    equal('subject', filter.subject),
    filter.idempotencyKey === undefined ? undefined : among([withKey(filter.idempotencyKey)]),
    filter.search === undefined ? undefined : among(searches(filter.search.trim())),
    bound('>=', filter.since),
    bound('<', filter.until),
  );
  return conditions ?? sql`true`;
}

// Each branch is found by its own index. As an "or", the planner may walk the whole table in id order.
const among = (branches: SQL[]) => sql`d.id = any(array(${sql.join(branches, sql` union all `)}))`;

const withBody = (bodyIds: SQL) => sql`
  select id from surehook.webhook_deliveries where id = any(${bodyIds})
  union all select id from surehook.webhook_deliveries where event_id = any(${bodyIds})`;

const withKey = (key: string) =>
  withBody(sql`array(select id from surehook.bodies where idempotency_key = ${key})`);

const searches = (text: string) => [
  sql`select id from surehook.webhook_deliveries where subject = ${text}`,
  withKey(text),
  ...(isUuid(text) ? [withBody(sql`array[${text}::uuid]`)] : []),
];
