import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { hasCode, messageOf } from '../common/errors.js';
import { abandonAged, endForClosed, releaseBacklog } from '../deliveries/backlog.js';
import type { Context } from '../deliveries/context.js';
import type { DestinationRef } from '../queue/wake-queue.js';
import type { Attempts } from './attempt.js';
import { type Claimed, LEASE_GRACE_MS } from './claim.js';
import { type Cycle, type CycleResult, prepareCycles, type RunCycle } from './cycle.js';
import { affectsHealth, type Observation, updateHealth } from './health.js';
import { Lanes, TURN_MS } from './lanes.js';
import { type Finished, reportRecorded } from './record.js';
import type { Survey } from './survey.js';
import { Upkeep } from './upkeep.js';

/** The bodies that one worker holds at once. */
const MAX_BYTES_IN_FLIGHT = 96 * 1024 * 1024;
const MAX_OUTCOMES_PER_CYCLE = 512;
const RETRY_MS = 200;
/** An outcome that Postgres rejects this often, by itself, is left to its lease's expiry. */
const MAX_REJECTIONS = 3;

/**
 * The worker's loop. One cycle runs at a time and takes whatever has gathered since the last, so an idle
 * worker answers at once and a busy one works in large batches. Attempts run beside it, each on its own.
 */
export class Dispatcher {
  readonly #ctx: Context;
  readonly #lanes: Lanes;
  readonly #attempts: Attempts;
  readonly #upkeep: Upkeep;
  readonly #runCycle: RunCycle;
  /** The lease token of each delivery that is in flight here, or has yet to be recorded. */
  readonly #leases = new Map<string, string>();
  readonly #rejections = new WeakMap<Finished, number>();
  #finished: Finished[] = [];
  #running: Promise<void> | undefined;
  #turnTimer: NodeJS.Timeout | undefined;
  #failing = false;
  #stopping: { drained(): void; giveUpAt: number } | undefined;

  constructor(ctx: Context, attempts: Attempts, handlers: string[]) {
    const slots = ctx.config.workerConcurrency;
    this.#ctx = ctx;
    this.#lanes = new Lanes(slots, ctx.queue, () => this.#kick());
    this.#attempts = attempts;
    this.#upkeep = new Upkeep(ctx);
    this.#runCycle = prepareCycles(ctx, { handlers, slotBytes: Math.ceil(MAX_BYTES_IN_FLIGHT / slots) });
  }

  get slotsInUse(): number {
    return this.#lanes.used;
  }

  wake(destination: DestinationRef): void {
    if (this.#stopping) this.#ctx.queue.wake(destination);
    else this.#lanes.wake(destination);
  }

  holds(deliveryId: string, leaseToken: string): boolean {
    return this.#leases.get(deliveryId) === leaseToken;
  }

  record(finished: Finished): void {
    this.#leases.set(finished.delivery.id, finished.delivery.leaseToken);
    this.#finished.push(finished);
    this.#kick();
  }

  /** Claims no more, and resolves once all that is in flight has been recorded. */
  async stop(): Promise<void> {
    const drained = new Promise<void>((resolve) => {
      this.#stopping = { drained: resolve, giveUpAt: Number.POSITIVE_INFINITY };
    });
    this.#kick();
    await Promise.all([drained, this.#upkeep.stop()]);
  }

  #kick(): void {
    this.#running ??= this.#run();
  }

  async #run(): Promise<void> {
    clearTimeout(this.#turnTimer);
    for (;;) {
      await nextTurn();
      if (this.#stopping) this.#lanes.handOver();
      const cycle = this.#plan();
      if (cycle.finished.length + cycle.asks.length === 0) break;
      await this.#execute(cycle);
    }
    this.#running = undefined;
    if (this.#stopping && this.#lanes.used === 0) this.#stopping.drained();
    this.#lanes.forgetIdle();
    if (this.#lanes.anyReady) {
      this.#lanes.shareWaiting();
      this.#turnTimer = setTimeout(() => this.#kick(), TURN_MS);
    }
  }

  #plan(): Cycle {
    const suspect = this.#finished[0] !== undefined && this.#rejections.has(this.#finished[0]);
    const finished = this.#finished.splice(0, suspect ? 1 : MAX_OUTCOMES_PER_CYCLE);
    const destinationsOf = (test: (each: Finished) => boolean) =>
      finished.filter(test).map(({ delivery }) => delivery.destinationId);
    // A failure may open the breaker or slow the destination, and that must come before its next claim.
    const failed = new Set(destinationsOf(({ outcome }) => outcome.errorKind !== null));
    const asks = suspect ? [] : this.#lanes.takeAsks(failed);
    const moved = asks.map(({ id }) => id).filter((id) => this.#lanes.linesMoved(id));
    return {
      finished,
      asks,
      lines: [...new Set([...destinationsOf(({ delivery }) => delivery.ordered), ...moved])],
    };
  }

  async #execute(cycle: Cycle): Promise<void> {
    const claimedAt = performance.now();
    let result: CycleResult;
    try {
      result = await this.#runCycle(cycle, this.#lanes.bookmarks);
    } catch (error) {
      await this.#recover(cycle, error);
      return;
    }
    this.#failing = false;
    for (const each of cycle.finished) this.#release(each);
    for (const delivery of result.claimed) this.#start(delivery, claimedAt);
    await this.#follow(result.surveys, reportRecorded(this.#ctx, cycle.finished, result.recorded));
  }

  #release({ delivery }: Finished): void {
    if (this.holds(delivery.id, delivery.leaseToken)) this.#leases.delete(delivery.id);
  }

  #start(delivery: Claimed, claimedAt: number): void {
    this.#leases.set(delivery.id, delivery.leaseToken);
    this.#lanes.started(delivery, this.#ctx.clock.nowMs());
    this.#attempts.run(delivery, claimedAt).then((finished) => {
      this.#lanes.ended(delivery, finished.outcome);
      this.#finished.push(finished);
      this.#kick();
    });
  }

  // Outcomes are kept and written later, so that an outage of Postgres causes no second send.
  async #recover({ finished, asks }: Cycle, error: unknown): Promise<void> {
    const { logger } = this.#ctx;
    if (!this.#failing) logger.warn({ error: messageOf(error) }, 'Dispatch failed; it will be tried again');
    this.#failing = true;
    this.#lanes.restore(asks);
    if (hasCode(error, 'database_error')) {
      for (const each of finished) this.#rejections.set(each, (this.#rejections.get(each) ?? 0) + 1);
    }
    const stopping = this.#stopping;
    if (stopping && this.#lanes.used === 0) {
      stopping.giveUpAt = Math.min(stopping.giveUpAt, performance.now() + LEASE_GRACE_MS);
    }
    const outOfTime = stopping !== undefined && performance.now() > stopping.giveUpAt;
    this.#finished = [...finished, ...this.#finished].filter((each) => {
      if (!outOfTime && (this.#rejections.get(each) ?? 0) < MAX_REJECTIONS) return true;
      logger.error(
        { deliveryId: each.delivery.id, error: messageOf(error) },
        'Outcome lost; it will be sent again',
      );
      this.#release(each);
      return false;
    });
    await sleep(RETRY_MS);
  }

  /** Acts on what a cycle found: health first, then chores and the next step of each destination. */
  async #follow(surveys: Survey[], recorded: Finished[]): Promise<void> {
    const ctx = this.#ctx;
    const byDestination = new Map<string, Observation['attempts']>();
    for (const each of recorded) {
      const attempts = byDestination.get(each.delivery.destinationId);
      if (attempts) attempts.push(each);
      else byDestination.set(each.delivery.destinationId, [each]);
    }
    const observations: Observation[] = [];
    for (const survey of surveys) {
      const attempts = byDestination.get(survey.id);
      this.#lanes.surveyed(survey, attempts?.[0].delivery.tenant);
      this.#tend(survey);
      if (attempts && affectsHealth(survey, attempts)) {
        observations.push({ survey, attempts, before: survey.health, after: survey.health });
      }
    }
    await updateHealth(ctx, observations).catch((error) =>
      ctx.logger.warn({ error: messageOf(error) }, "Destinations' health was not updated"),
    );
    for (const { survey, attempts, after } of observations) {
      // Its survey is out of date now, so it is looked at again.
      const destination = { id: survey.id, tenant: attempts[0].delivery.tenant };
      this.#lanes.wake(destination);
      // Only once the outage itself is as old as the cap, so that any shorter one is survived.
      const cutoff = survey.now - ctx.config.abandonAfter;
      if (attempts.some(({ probe }) => probe) && (after?.openedAt ?? Number.POSITIVE_INFINITY) <= cutoff) {
        this.#upkeep.add(`abandon ${survey.id}`, () => abandonAged(ctx, survey.id, cutoff));
      }
    }
  }

  #tend({ id, closed, health }: Survey): void {
    const ctx = this.#ctx;
    const releaseBefore = health?.releaseBefore;
    if (closed) {
      this.#upkeep.add(`end ${id}`, () => endForClosed(ctx, id));
    } else if (releaseBefore !== undefined) {
      this.#upkeep.add(`release ${id}`, async () => {
        const more = await releaseBacklog(ctx, id, releaseBefore);
        this.#lanes.rouse(id);
        return more;
      });
    }
  }
}
