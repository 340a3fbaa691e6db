import { setTimeout as sleep } from 'node:timers/promises';
import { hasCode, messageOf } from '../../src/common/errors.js';
import { dice } from './plan.js';
import type { Accepted } from './producer.js';
import type { AtEnd, Rig } from './rig.js';

/** A settler was told that it had settled a callback. */
export interface Settlement {
  callbackId: string;
  state: string;
  settler: string;
}

const DEADLINE_MS = 1000;
const RETRY_MS = 200;

/** The outside systems. They answer callbacks and jobs, racing each other and the deadline. */
export function startSettlers({ hooks, receiver, options, problems }: Rig, atEnd: AtEnd) {
  const settlements: Settlement[] = [];
  const underWay = new Set<Promise<void>>();
  let ended = false;
  let lastError = 'none';
  atEnd(() => {
    ended = true;
  });

  async function settle(callbackId: string, settler: string, afterMs: number) {
    await sleep(Math.max(0, afterMs));
    while (!ended) {
      try {
        const { state } = await (settler === 'refuser'
          ? hooks.callbacks.fail(callbackId, settler)
          : hooks.callbacks.succeed(callbackId, settler));
        return void settlements.push({ callbackId, state, settler });
      } catch (error) {
        if (hasCode(error, 'conflict')) return;
        if (!hasCode(error, 'database_unavailable')) {
          return void problems.push(`settling ${callbackId} failed: ${messageOf(error)}`);
        }
        lastError = `${new Date().toISOString()} ${messageOf(error)}`;
        await sleep(RETRY_MS);
      }
    }
  }

  function launch(...args: Parameters<typeof settle>) {
    const settling = settle(...args).finally(() => underWay.delete(settling));
    underWay.add(settling);
  }

  receiver.events.on('arrival', ({ destination, status, n, json }) => {
    if (destination !== 'function' || status !== 200 || !json) return;
    const [ignored, delay] = dice(options.seed, 'job', n);
    // Some first dispatches are left to time out, and some answers come before the reply to the POST.
    if (json.attempt === 1 && ignored < 0.25) return;
    launch(String(json.callback_id), `function ${json.attempt}`, 80 * delay);
  });

  return {
    settlements,
    describeWaiting: () => `${underWay.size} settlers never got an answer; last error: ${lastError}`,
    finished: () => Promise.all(underWay),
    /** Three settlers at once: early, at about the deadline, or not at all. */
    onAccepted({ kind, n, ids: [id], at }: Accepted) {
      if (kind !== 'callback' || !id) return;
      const [when, jitter] = dice(options.seed, 'settle', n);
      if (when < 0.15) return;
      const afterMs = when < 0.6 ? at + DEADLINE_MS - 60 * jitter - Date.now() : 0;
      const settlers = ['first', 'second'].toSpliced(n % 3, 0, 'refuser');
      for (const settler of settlers) launch(id, settler, afterMs);
    },
  };
}
