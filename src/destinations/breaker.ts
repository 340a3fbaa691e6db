import { SECOND } from '../common/duration.js';
import type { Health } from '../db/schema/destinations.js';
import type { Outcome } from '../transport/outcome.js';

/** One attempt, as its destination's health sees it. */
export interface Signal extends Pick<Outcome, 'statusCode' | 'errorKind' | 'error'> {
  deliveryId: string;
  /** It was started while the breaker was open. */
  probe: boolean;
  retryAfterMs: number | null;
}

export interface BreakerPolicy {
  cap: number;
  ladder: readonly number[];
  /** A spell of failures is over if none follows for this long. */
  forgetAfterMs: number;
}

export interface HealthChange {
  health: Health | null;
  /** Undefined leaves the hold as it is. */
  holdUntil?: number | null;
}

/** Distinct deliveries, so that no single message can open a breaker however often it fails. */
const OPENING_FAILURES = 5;
const FIRST_PROBE_MS = 5 * SECOND;
// Under a minute, with room for a late wake.
const LONGEST_PROBE_MS = 55 * SECOND;
const SLOW_DOWN_MS = SECOND;

const isUnreachable = ({ errorKind, statusCode }: Signal) =>
  errorKind === 'status'
    ? statusCode === 502 || statusCode === 503 || statusCode === 504
    : errorKind === 'timeout' || errorKind === 'connection' || errorKind === 'dns' || errorKind === 'tls';

/** Our own failures say nothing about the receiver. */
const isOurs = ({ errorKind }: Signal) => errorKind === 'signing' || errorKind === 'interrupted';

/** A destination's health after some attempts, in the order that they ended. */
export function nextHealth(
  before: Health | null,
  signals: readonly Signal[],
  now: number,
  policy: BreakerPolicy,
): HealthChange {
  const change: { health: Health; holdUntil?: number | null } = { health: { ...before } };
  const relevant = signals.filter((signal) => !isOurs(signal));
  for (const signal of relevant) {
    Object.assign(
      change,
      (signal.errorKind ? afterFailure : afterSuccess)(change.health, signal, now, policy),
    );
  }
  const throttled = relevant.findLast((signal) => signal.statusCode === 429);
  if (throttled && change.health.openedAt === undefined) {
    Object.assign(change, slowDown(change.health, throttled, now, policy));
  }
  const kept = Object.entries(change.health).filter(([, value]) => value !== undefined);
  return { ...change, health: kept.length > 0 ? Object.fromEntries(kept) : null };
}

function afterSuccess(health: Health, { probe }: Signal, now: number, { cap }: BreakerPolicy) {
  if (health.openedAt !== undefined) {
    // A straggler from before the breaker opened is no sign that the outage is over.
    if (!probe) return { health };
    return { health: { pace: cap > 2 ? 2 : undefined, releaseBefore: now }, holdUntil: null };
  }
  // One more for each success doubles the pace with each round trip.
  const pace = health.pace !== undefined && health.pace + 1 < cap ? health.pace + 1 : undefined;
  return { health: { pace, releaseBefore: health.releaseBefore } };
}

function afterFailure(before: Health, signal: Signal, now: number, policy: BreakerPolicy) {
  const continues = now - (before.lastFailureAt ?? Number.NEGATIVE_INFINITY) <= policy.forgetAfterMs;
  const health: Health = {
    ...before,
    failingSince: (continues ? before.failingSince : undefined) ?? now,
    lastFailureAt: now,
    lastError: signal.error ?? undefined,
  };
  const longest = Math.min(LONGEST_PROBE_MS, Math.max(...policy.ladder));
  if (health.openedAt !== undefined) {
    const probeWaitMs = Math.min((health.probeWaitMs ?? longest) * (signal.probe ? 2 : 1), longest);
    return { health: { ...health, probeWaitMs } };
  }
  if (!isUnreachable(signal)) return { health: { ...health, unreachable: undefined } };

  const unreachable = [...new Set([...(health.unreachable ?? []), signal.deliveryId])];
  if (unreachable.length < OPENING_FAILURES) return { health: { ...health, unreachable } };
  const probeWaitMs = Math.min(FIRST_PROBE_MS, ...policy.ladder);
  return {
    health: {
      ...health,
      unreachable: undefined,
      releaseBefore: undefined,
      openedAt: now,
      probeWaitMs,
      pace: 1,
    },
    holdUntil: now + probeWaitMs,
  };
}

function slowDown(health: Health, { retryAfterMs }: Signal, now: number, { cap, ladder }: BreakerPolicy) {
  const pauseMs = Math.min(Math.max(retryAfterMs ?? 0, Math.min(SLOW_DOWN_MS, ...ladder)), LONGEST_PROBE_MS);
  const pace = Math.max(1, Math.floor(Math.min(health.pace ?? cap, cap) / 2));
  return { health: { ...health, pace }, holdUntil: now + pauseMs };
}
