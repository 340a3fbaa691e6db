import { sql } from 'drizzle-orm';
import { jsonParam, uuidArray } from '../db/fragments.js';
import type { Health } from '../db/schema/destinations.js';
import type { Context } from '../deliveries/context.js';
import { nextHealth } from '../destinations/breaker.js';
import { lockDestinations } from '../destinations/registry.js';
import { disableFailedEndpoint } from '../endpoints/store.js';
import { type Finished, loggableOrigin } from './record.js';
import type { Survey } from './survey.js';

/** A destination's recorded attempts, and what they did to its health. */
export interface Observation {
  survey: Survey;
  attempts: [Finished, ...Finished[]];
  before: Health | null;
  after: Health | null;
}

const MAX_TRIES = 5;

/** Whether attempts can change a destination's health. While all is well, nothing is written. */
export const affectsHealth = ({ health }: Survey, attempts: readonly Finished[]) =>
  health !== null || attempts.some(({ outcome }) => outcome.errorKind !== null);

/**
 * Folds attempts into their destinations' health. The decision is made here and written only if the row
 * is unchanged, so replicas that race lose none of each other's observations.
 */
export async function updateHealth(ctx: Context, observations: Observation[]): Promise<void> {
  let open = observations;
  for (let tries = 0; open.length > 0 && tries < MAX_TRIES; tries++) {
    const changes = open.map((observation) => decideChange(ctx, observation));
    const ids = open.map(({ survey }) => survey.id);
    const [, written, current] = await ctx.db.batch<
      [unknown[], { id: string }[], { id: string; health: Health | null }[]]
    >(
      lockDestinations(ids),
      sql`
        update surehook.destinations t set health = change.after,
          hold_until = case when change.holds then to_timestamp(change.until / 1000) else t.hold_until end
        from json_to_recordset(${jsonParam(changes)}) as change (id uuid, before jsonb, after jsonb, holds boolean, until float8)
        where t.ctid = (select ctid from surehook.destinations where id = change.id)
          and t.health is not distinct from change.before
        returning t.id`,
      sql`select id, health from surehook.destinations where id = any(${uuidArray(ids)})`,
    );
    const done = new Set(written.map(({ id }) => id));
    const healthOf = new Map(current.map(({ id, health }) => [id, health]));
    for (const observation of open) {
      if (done.has(observation.survey.id)) await react(ctx, observation);
      else observation.before = healthOf.get(observation.survey.id) ?? null;
    }
    open = open.filter(({ survey }) => !done.has(survey.id) && healthOf.has(survey.id));
  }
}

function decideChange({ config }: Context, observation: Observation) {
  const { survey, attempts, before } = observation;
  const signals = attempts.map(({ delivery, outcome, probe, retryAfterMs }) => ({
    ...outcome,
    deliveryId: delivery.id,
    probe,
    retryAfterMs,
  }));
  const forgetAfterMs =
    2 * Math.max(config.disableEndpointAfter ?? 0, config.abandonAfter, ...config.retryLadder);
  const policy = { cap: survey.cap, ladder: config.retryLadder, forgetAfterMs };
  // Rounded up, so that it is not before the start of any attempt that it covers.
  const { health, holdUntil } = nextHealth(before, signals, Math.ceil(survey.now), policy);
  observation.after = health;
  return { id: survey.id, before, after: health, holds: holdUntil !== undefined, until: holdUntil };
}

async function react(ctx: Context, { survey, attempts, before, after }: Observation): Promise<void> {
  const { tenant, url, eventId } = attempts[0].delivery;
  const origin = loggableOrigin(url);
  const isOpen = after?.openedAt !== undefined;
  if (isOpen !== (before?.openedAt !== undefined)) {
    const event = { destinationId: survey.id, tenant, origin, lastError: after?.lastError ?? null };
    if (isOpen) ctx.logger.warn({ ...event }, 'Breaker opened');
    else ctx.logger.info({ ...event }, 'Breaker closed');
    ctx.events.emit(isOpen ? 'breakerOpened' : 'breakerClosed', event);
  }
  if (!eventId) return;

  const { disableEndpointAfter } = ctx.config;
  const gone = attempts.find(({ outcome }) => outcome.statusCode === 410);
  const failingFor = (after?.lastFailureAt ?? Number.NaN) - (after?.failingSince ?? Number.NaN);
  const reason = gone
    ? 'gone'
    : disableEndpointAfter !== null && failingFor >= disableEndpointAfter
      ? 'failing'
      : null;
  if (reason && (await disableFailedEndpoint(ctx, survey.id, gone?.delivery.url ?? url, reason))) {
    const event = { endpointId: survey.id, tenant, origin, reason } as const;
    ctx.logger.error({ ...event }, 'Endpoint disabled');
    ctx.events.emit('endpointDisabled', event);
  }
}
