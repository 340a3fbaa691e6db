import { setTimeout as sleep } from 'node:timers/promises';
import { type Duration, formatDuration } from '../common/duration.js';
import { notFound } from '../common/errors.js';
import { readWaitTimeout } from './timeout.js';

const ENDS = ['succeeded', 'abandoned', 'cancelled'];
const LONGEST_PAUSE = 100;

/**
 * Resolves with the delivery once it has succeeded, been abandoned or been cancelled. Rejects after
 * `timeout` (`10s`). It polls, because the worker may be in another process.
 */
export async function waitForDelivery<Delivery extends { status: string; lastError?: string | null }>(
  hooks: { deliveries: { get(id: string): Promise<Delivery | null | undefined> } },
  id: string,
  { timeout, signal }: { timeout?: Duration; signal?: AbortSignal } = {},
): Promise<Delivery> {
  const ms = readWaitTimeout(timeout);
  const deadline = performance.now() + ms;
  for (let pause = 5; ; pause = Math.min(pause * 2, LONGEST_PAUSE)) {
    signal?.throwIfAborted();
    const delivery = await hooks.deliveries.get(id);
    if (!delivery) throw notFound('delivery', id);
    if (ENDS.includes(delivery.status)) return delivery;
    const left = deadline - performance.now();
    if (left <= 0) {
      const clue = delivery.lastError ? `its last error: ${delivery.lastError}` : 'is a worker running?';
      throw new Error(`delivery ${id} is still ${delivery.status} after ${formatDuration(ms)}; ${clue}`);
    }
    // An abort ends the pause, and the next turn throws the caller's own reason.
    await sleep(Math.min(pause, left), undefined, { signal }).catch(() => undefined);
  }
}
