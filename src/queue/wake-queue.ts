import { setTimeout as sleep } from 'node:timers/promises';
import { ignore, type Stoppable, within } from '../common/async.js';
import { messageOf } from '../common/errors.js';
import type { Logger } from '../common/logger.js';
import type { Backend, Consumer, Producer, Wake } from './backend.js';

export interface DestinationRef {
  id: string;
  tenant: string;
}

export interface QueueStatus {
  backend: Backend['name'];
  up: boolean;
  /** Redis's `maxmemory-policy`, where it is known. */
  evictionPolicy: string | null;
}

const ANSWER_TIMEOUT_MS = 1500;
const RETRY_MS = 500;
const DESTINATIONS_PER_JOB = 256;
/** With this many jobs unread, no worker is listening. More would only fill Redis. */
const DEEP_QUEUE = 200;
/**
 * After a job that stood for many wakes, the next waits a little. Under such load workers find new work
 * as they record the old, and a job costs as much as dozens of deliveries.
 */
const PAUSE_MS = { perWake: 0.25, max: 25 };
const UNHURRIED_MS = 200;

/**
 * Tells workers which destinations have work. No caller ever waits for the backend, and a wake that
 * fails is dropped: the sweeper finds the rows.
 */
export class WakeQueue {
  readonly #backend: Backend;
  readonly #name: () => Promise<string>;
  readonly #logger: Logger;
  readonly #now = new Map<string, string>();
  readonly #unhurried = new Map<string, string>();
  #unhurriedTimer: NodeJS.Timeout | undefined;
  #later: { wake: Wake; delay: number; jobId: string }[] = [];
  #producer: Producer | undefined;
  #flushing: Promise<void> | undefined;
  #gathered = 0;
  #addedSinceCount = 0;
  #deep = false;
  #up = true;
  #closed = false;

  constructor(backend: Backend, name: () => Promise<string>, logger: Logger) {
    this.#backend = backend;
    this.#name = name;
    this.#logger = logger;
  }

  wake({ id, tenant }: DestinationRef): void {
    this.#now.set(id, tenant);
    this.#gathered++;
    this.#startFlush();
  }

  /**
   * For a destination at its cap. Whoever records its next outcome finds the new rows, unless that was
   * just before they were committed.
   */
  wakeUnhurried({ id, tenant }: DestinationRef): void {
    this.#unhurried.set(id, tenant);
    this.#unhurriedTimer ??= setTimeout(() => this.#hurry(), UNHURRIED_MS).unref();
  }

  /** The job's id is the destination and the time, so replicas that ask for the same wake add one job. */
  wakeAt({ id, tenant }: DestinationRef, atMs: number, delayMs: number): void {
    this.#later.push({
      wake: [[id, tenant]],
      delay: Math.ceil(delayMs),
      jobId: `at-${id}-${Math.ceil(atMs)}`,
    });
    this.#startFlush();
  }

  /** Takes jobs until stopped. A consumer that reports an error is replaced, whatever state it is in. */
  async listen(onWake: (destination: DestinationRef) => void): Promise<Stoppable> {
    const name = await this.#name();
    let consumer: Consumer;
    let timer: NodeJS.Timeout | undefined;
    let replaced: Promise<unknown> | undefined;
    let stopped = false;

    const open = () => {
      let failed = false;
      const deliver = (wake: Wake) => {
        for (const [id, tenant] of wake) onWake({ id, tenant });
      };
      consumer = this.#backend.openConsumer(name, deliver, (error) => {
        if (failed || stopped) return;
        failed = true;
        this.#note(false, error);
        // At once: BullMQ retries a failed start without a pause, and no timer would ever run again.
        const closed = consumer.close();
        timer = setTimeout(() => {
          replaced = closed.then(() => stopped || open());
        }, RETRY_MS);
      });
      consumer.ready.then(() => failed || this.#note(true));
      return consumer.ready;
    };

    await within(ANSWER_TIMEOUT_MS, open()).catch(ignore);
    return {
      async stop() {
        stopped = true;
        clearTimeout(timer);
        await Promise.all([
          within(ANSWER_TIMEOUT_MS, Promise.resolve(replaced)).catch(ignore),
          consumer.close(),
        ]);
      },
    };
  }

  async status(): Promise<QueueStatus> {
    const answer = await this.#use((producer) => producer.ping());
    return {
      backend: this.#backend.name,
      up: answer !== undefined,
      evictionPolicy: answer?.evictionPolicy ?? null,
    };
  }

  /** Resolves once every wake so far has reached the backend, or at once if that is down. */
  async flushed(): Promise<void> {
    this.#hurry();
    if (!this.#up) return;
    await (this.#deep
      ? this.#addGathered()
      : within(ANSWER_TIMEOUT_MS, Promise.resolve(this.#flushing)).catch(ignore));
  }

  async close(): Promise<void> {
    await this.flushed();
    this.#closed = true;
    await this.#producer?.close();
  }

  #hurry(): void {
    clearTimeout(this.#unhurriedTimer);
    this.#unhurriedTimer = undefined;
    for (const [id, tenant] of this.#unhurried) this.wake({ id, tenant });
    this.#unhurried.clear();
  }

  #startFlush(): void {
    this.#flushing ??= this.#flush();
  }

  // One call to the backend at a time: wakes that arrive meanwhile share the next job.
  async #flush(): Promise<void> {
    await undefined;
    while (!this.#closed && this.#now.size + this.#later.length > 0) {
      if (this.#addedSinceCount >= DEEP_QUEUE) {
        this.#deep = ((await this.#use((producer) => producer.countWaiting())) ?? 0) >= DEEP_QUEUE;
        if (!this.#deep) this.#addedSinceCount = 0;
      }
      const pauseMs = Math.min(this.#gathered * PAUSE_MS.perWake, PAUSE_MS.max);
      // Wakes gather here meanwhile, one for each destination.
      if (!this.#deep) await this.#addGathered();
      if (this.#deep || !this.#up) await sleep(RETRY_MS, undefined, { ref: false });
      else if (pauseMs >= 2) await sleep(pauseMs);
    }
    this.#flushing = undefined;
  }

  async #addGathered(): Promise<void> {
    const due = [...this.#now];
    const jobs: Parameters<Producer['add']>[0] = this.#later;
    this.#now.clear();
    this.#gathered = 0;
    this.#later = [];
    while (due.length > 0) jobs.push({ wake: due.splice(0, DESTINATIONS_PER_JOB) });
    this.#addedSinceCount += jobs.length;
    if (jobs.length > 0) await this.#use((producer) => producer.add(jobs));
  }

  // BullMQ remembers a failed start for good, so a producer that failed is thrown away.
  async #use<Result>(work: (producer: Producer) => Promise<Result>): Promise<Result | undefined> {
    let producer: Producer | undefined;
    try {
      const name = await this.#name();
      if (this.#closed) return undefined;
      this.#producer ??= this.#backend.openProducer(name);
      producer = this.#producer;
      const result = await within(ANSWER_TIMEOUT_MS, work(producer));
      this.#note(true);
      return result;
    } catch (error) {
      if (!this.#closed) this.#note(false, error);
      if (producer === this.#producer) this.#producer = undefined;
      await producer?.close();
      return undefined;
    }
  }

  #note(up: boolean, error?: unknown): void {
    if (up === this.#up) return;
    this.#up = up;
    const backend = this.#backend.name;
    if (up) this.#logger.info({ backend }, 'The queue is back');
    else
      this.#logger.warn(
        { backend, error: messageOf(error) },
        'The queue is down; the sweeper dispatches meanwhile',
      );
  }
}
