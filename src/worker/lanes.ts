import { MINUTE, SECOND } from '../common/duration.js';
import type { DestinationRef, WakeQueue } from '../queue/wake-queue.js';
import type { Outcome } from '../transport/outcome.js';
import type { Ask, Claimed } from './claim.js';
import { allocate, type Contender } from './slots.js';
import { nextStep, type Survey } from './survey.js';

/** One worker's view of a destination. Losing it loses nothing: the rows decide. */
interface Lane extends Contender {
  /** The last survey saw more due than could be claimed. */
  backlogged: boolean;
  linesMoved: boolean;
  alarm?: { at: number; delayMs: number; setAt: number; timer?: NodeJS.Timeout };
  bookmarkedAt?: number;
  sharedAt: number;
  surveyedAt: number;
}

const SLOW_ATTEMPT_MS = SECOND;
/** A shorter wait is not worth a job. The floor lets a fast rate limit gather a batch. */
const LOCAL_WAIT_MS = { min: 5, max: SECOND };
/** A destination that wants more than this worker has goes to the back of the queue this often. */
export const TURN_MS = 200;
/** Only a backlog this old gets a bookmark, and it is kept this long. */
const BOOKMARK_MS = { minAge: SECOND, lifetime: 500 };
const FORGET_AFTER_MS = MINUTE;

/** Which destinations want attention from this worker, and which hold its slots. */
export class Lanes {
  /**
   * How far each deep backlog has been claimed. Until a vacuum, the due index begins with the entries of
   * all that was delivered, and reading past them in every cycle slows a long drain. What becomes due
   * before a bookmark is found when it is dropped: twice a second, and when the backlog seems to end.
   */
  readonly bookmarks = new Map<string, number>();
  readonly #all = new Map<string, Lane>();
  readonly #ready = new Set<Lane>();
  readonly #heldByTenant = new Map<string, number>();
  readonly #total: number;
  readonly #queue: WakeQueue;
  readonly #onReady: () => void;
  #used = 0;
  #forgotAt = performance.now();

  constructor(slots: number, queue: WakeQueue, onReady: () => void) {
    this.#total = slots;
    this.#queue = queue;
    this.#onReady = onReady;
  }

  get used(): number {
    return this.#used;
  }

  get anyReady(): boolean {
    return this.#ready.size > 0;
  }

  wake(destination: DestinationRef): void {
    this.#ready.add(this.#laneOf(destination));
    this.#onReady();
  }

  /** Wakes a destination that this worker has already seen. */
  rouse(id: string): void {
    const lane = this.#all.get(id);
    if (lane) this.wake(lane);
  }

  /** What to claim next. Those asked stop being ready: the survey, or a new wake, says if they are again. */
  takeAsks(except: ReadonlySet<string>): Ask[] {
    const contenders = [...this.#ready].filter(({ id }) => !except.has(id));
    const asks = allocate(contenders, {
      total: this.#total,
      used: this.#used,
      heldByTenant: this.#heldByTenant,
    });
    for (const { id } of asks) this.#ready.delete(this.#all.get(id) as Lane);
    return asks;
  }

  /** After a claim that failed. */
  restore(asks: readonly Ask[]): void {
    for (const { id } of asks) this.#ready.add(this.#all.get(id) as Lane);
  }

  linesMoved(id: string): boolean {
    return this.#all.get(id)?.linesMoved ?? false;
  }

  started({ destinationId, tenant, weight, dueAt }: Claimed, now: number): void {
    this.#hold(this.#laneOf({ id: destinationId, tenant }), weight);
    if (now - dueAt > BOOKMARK_MS.minAge) this.bookmarks.set(destinationId, Math.floor(dueAt) - 1);
  }

  ended({ destinationId, tenant, weight, ordered }: Claimed, { durationMs, errorKind }: Outcome): void {
    const lane = this.#laneOf({ id: destinationId, tenant });
    this.#hold(lane, -weight);
    lane.speed = errorKind === 'timeout' || durationMs > SLOW_ATTEMPT_MS ? 'slow' : 'prompt';
    // Claims in the same commit that frees the slot.
    if (lane.backlogged || ordered) this.#ready.add(lane);
  }

  surveyed(survey: Survey, tenant?: string): void {
    const lane = tenant ? this.#laneOf({ id: survey.id, tenant }) : this.#all.get(survey.id);
    if (!lane) return;
    const step = nextStep(survey);
    lane.surveyedAt = performance.now();
    this.#reviewBookmark(lane, step.kind === 'claim' || step.kind === 'full');
    lane.linesMoved = survey.linesMoved;
    lane.backlogged = step.kind === 'claim' || step.kind === 'full';
    if (step.kind === 'claim') this.#ready.add(lane);
    if (step.kind === 'wait') this.#setAlarm(lane, step.until, step.until - survey.now);
  }

  /** Invites other replicas to the destinations that wait for a slot here. */
  shareWaiting(): void {
    const now = performance.now();
    for (const lane of this.#ready) {
      if (now - lane.sharedAt < TURN_MS) continue;
      lane.sharedAt = now;
      this.#queue.wake(lane);
    }
  }

  /** For a worker that is stopping: gives the queue all that only this process knows. */
  handOver(): void {
    for (const lane of this.#ready) this.#queue.wake(lane);
    this.#ready.clear();
    for (const lane of this.#all.values()) {
      if (!lane.alarm?.timer) continue;
      const { at, delayMs, setAt, timer } = lane.alarm;
      clearTimeout(timer);
      lane.alarm = undefined;
      this.#queue.wakeAt(lane, at, Math.max(0, setAt + delayMs - performance.now()));
    }
  }

  forgetIdle(): void {
    const now = performance.now();
    if (now - this.#forgotAt < FORGET_AFTER_MS) return;
    this.#forgotAt = now;
    for (const lane of this.#all.values()) {
      const idle = lane.held === 0 && !lane.alarm?.timer && !this.#ready.has(lane);
      if (idle && now - lane.surveyedAt > FORGET_AFTER_MS) {
        this.#all.delete(lane.id);
        this.bookmarks.delete(lane.id);
      }
    }
  }

  #reviewBookmark(lane: Lane, backlogged: boolean): void {
    if (!this.bookmarks.has(lane.id)) return;
    const wasUsed = lane.bookmarkedAt !== undefined;
    lane.bookmarkedAt ??= lane.surveyedAt;
    if (backlogged && lane.surveyedAt - lane.bookmarkedAt < BOOKMARK_MS.lifetime) return;
    this.bookmarks.delete(lane.id);
    lane.bookmarkedAt = undefined;
    // That survey did not look before the bookmark.
    if (wasUsed) this.#ready.add(lane);
  }

  #setAlarm(lane: Lane, at: number, delayMs: number): void {
    const local = delayMs <= LOCAL_WAIT_MS.max;
    const setAt = performance.now();
    const earlier = lane.alarm;
    // A job that came early, by another replica's clock, has been used up: the wait is then set again.
    if (earlier?.at === at && (earlier.timer || (!local && setAt < earlier.setAt + earlier.delayMs))) return;
    clearTimeout(earlier?.timer);
    lane.alarm = { at, delayMs, setAt };
    if (!local) {
      this.#queue.wakeAt(lane, at, delayMs);
      return;
    }
    lane.alarm.timer = setTimeout(
      () => {
        lane.alarm = undefined;
        this.wake(lane);
      },
      Math.max(LOCAL_WAIT_MS.min, Math.ceil(delayMs)),
    );
  }

  #hold(lane: Lane, slots: number): void {
    lane.held += slots;
    this.#used += slots;
    const held = (this.#heldByTenant.get(lane.tenant) ?? 0) + slots;
    if (held > 0) this.#heldByTenant.set(lane.tenant, held);
    else this.#heldByTenant.delete(lane.tenant);
  }

  #laneOf({ id, tenant }: DestinationRef): Lane {
    let lane = this.#all.get(id);
    if (!lane) {
      const never = Number.NEGATIVE_INFINITY;
      lane = {
        id,
        tenant,
        held: 0,
        speed: 'unknown',
        backlogged: false,
        linesMoved: false,
        sharedAt: never,
        surveyedAt: never,
      };
      this.#all.set(id, lane);
    }
    return lane;
  }
}
