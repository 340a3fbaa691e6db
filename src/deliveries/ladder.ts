import { DAY, SECOND } from '../common/duration.js';
import type { ErrorKind } from '../transport/outcome.js';
import type { EndReason } from './delivery.js';

export interface RetryPolicy {
  retryLadder: readonly number[];
  abandonAfter: number;
}

/** Where a delivery stood when its attempt began. */
export interface Progress {
  rung: number;
  ladderStartedAt: number;
  singleAttempt: boolean;
  lastErrorKind: ErrorKind | null;
}

export interface Decision {
  status: 'succeeded' | 'retrying' | 'abandoned' | 'cancelled';
  rung: number;
  endReason?: EndReason;
  waitMs?: number;
  /** The part of the wait that the receiver asked for. */
  retryAfterMs?: number;
}

const MAX_JITTER = 0.1;
const MAX_RETRY_AFTER_MS = DAY;

/** What follows an attempt. `random` lies from 0 to 1. */
export function decide(
  progress: Progress,
  result: { errorKind: ErrorKind | null; retryAfterMs: number | null },
  now: number,
  policy: RetryPolicy,
  random: number,
): Decision {
  const { rung } = progress;
  if (result.errorKind === null) return { status: 'succeeded', rung };
  // One crash is not the receiver's fault. A second in a row may be this delivery's, so it must slow down.
  if (result.errorKind === 'interrupted' && progress.lastErrorKind !== 'interrupted') {
    return { status: 'retrying', rung, waitMs: 0 };
  }
  if (progress.singleAttempt) return { status: 'cancelled', rung, endReason: 'not_retried' };
  if (now - progress.ladderStartedAt >= policy.abandonAfter)
    return { status: 'abandoned', rung, endReason: 'expired' };

  const waitMs = Math.max(ladderWait(policy.retryLadder, rung, random), result.retryAfterMs ?? 0);
  return { status: 'retrying', rung: rung + 1, waitMs, retryAfterMs: result.retryAfterMs ?? undefined };
}

/** The wait at a rung, counted from 0. The last one repeats, and jitter only lengthens. */
export function ladderWait(ladder: readonly number[], rung: number, random: number): number {
  const wait = ladder[Math.min(rung, ladder.length - 1)] ?? 0;
  return wait + Math.floor(wait * MAX_JITTER * random);
}

/** The wait that a `Retry-After` header asks for, up to a day. Null for junk and for the past. */
export function readRetryAfter(header: string | null, now: number): number | null {
  const text = header?.trim() ?? '';
  // Date.parse alone would also read "-5" and "1.5" as dates.
  const isDate = /^[A-Z][a-z]+,? .*\d\d:\d\d:\d\d/.test(text);
  const date = isDate ? Date.parse(text.endsWith('GMT') ? text : `${text} GMT`) : Number.NaN;
  const waitMs = /^\d+$/.test(text) ? Number(text) * SECOND : date - now;
  return waitMs > 0 ? Math.min(Math.ceil(waitMs), MAX_RETRY_AFTER_MS) : null;
}
