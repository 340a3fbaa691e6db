import type { AttemptRow, DeliveryRow, Evidence } from './evidence.js';
import type { Fault } from './faults.js';
import type { Arrival } from './receiver.js';

// One delivery's attempts on record, held against its arrivals.

/** An arrival whose outcome was never recorded, and the fault that is the reason. */
export interface Explained {
  arrival: Arrival;
  attempt: AttemptRow;
  fault: Fault;
  /** It left a worker that had woken after losing the lease. No sender can take such a request back. */
  late: boolean;
}

/** Times come from the clocks of several processes. */
const SLACK_MS = 100;

/**
 * A fault explains an arrival only if it stopped the very process that sent it, during the attempt that
 * sent it, and until that attempt had run out. So no fault of Redis, Postgres or the network explains any.
 */
function explains(fault: Fault, attempt: AttemptRow, arrival: Arrival, timeoutMs: number) {
  const { startedAt, errorKind, durationMs } = attempt;
  if (fault.sender !== arrival.sender || fault.from < startedAt - SLACK_MS) return false;
  if (arrival.at < startedAt - SLACK_MS) return false;
  const frozen = fault.kind === 'worker frozen past lease';
  // A worker that wakes before anyone has taken its lease records the attempt itself, as timed out.
  if (errorKind !== 'interrupted' && !(errorKind === 'timeout' && frozen)) return false;
  const ranOutAt = startedAt + (errorKind === 'timeout' ? timeoutMs : durationMs);
  if (fault.from > ranOutAt) return false;
  if (frozen) return fault.to >= ranOutAt - SLACK_MS;
  return fault.kind === 'worker killed' && arrival.at <= ranOutAt;
}

/** Gives each arrival that no attempt names an attempt of its own that a fault cut short, if there is one. */
export function explainArrivals(
  { attempts }: Pick<DeliveryRow, 'attempts'>,
  arrivals: Arrival[],
  { faults, timeoutMs }: Pick<Evidence, 'faults' | 'timeoutMs'>,
) {
  const explained: Explained[] = [];
  const unexplained: Arrival[] = [];
  for (const arrival of arrivals) {
    if (attempts.some((attempt) => attempt.arrival === arrival.index)) continue;
    const [match] = attempts
      .filter((attempt) => !explained.some((each) => each.attempt === attempt))
      .flatMap((attempt) =>
        faults
          .filter((fault) => explains(fault, attempt, arrival, timeoutMs))
          .map((fault) => ({
            arrival,
            attempt,
            fault,
            late: fault.kind !== 'worker killed' && arrival.at >= fault.to,
          })),
      );
    if (match) explained.push(match);
    else unexplained.push(arrival);
  }
  return { explained, unexplained };
}

/** What shows that an outcome was written by a worker that did not hold the lease, if anything does. */
export function findOutOfTurn({ attempts, attemptCount, status }: DeliveryRow, arrivals: Arrival[]) {
  if (attempts.length !== attemptCount || attempts.some(({ number }, index) => number !== index + 1)) {
    return `its attempts are not numbered 1 to ${attemptCount}`;
  }
  const success = attempts.find(({ errorKind }) => errorKind === null);
  if (success && success.number < attemptCount) return `attempt ${success.number + 1} follows a success`;
  if ((status === 'succeeded') !== Boolean(success)) return `it is ${status}, which its attempts contradict`;

  let free = { index: -1, at: 0 };
  for (const { number, arrival: index, statusCode, errorKind, startedAt, durationMs } of attempts) {
    if (errorKind === 'interrupted') free = { ...free, at: startedAt + durationMs - SLACK_MS };
    if (index === null) continue;
    const arrival = arrivals.find((each) => each.index === index);
    if (arrival?.status !== statusCode) return `attempt ${number} records a reply that it was not given`;
    if (index <= free.index || arrival.at < free.at) return `attempt ${number} was sent before its turn`;
    free = { index, at: arrival.at };
  }
  return undefined;
}
