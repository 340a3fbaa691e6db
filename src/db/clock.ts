import { type SQL, sql } from 'drizzle-orm';
import { createIdSource } from '../common/ids.js';
import { timeParam } from './fragments.js';

/** Replaces the database's clock, for tests that skip ahead. */
export interface Clock {
  now(): Date;
}

/** One time for both code and SQL: the database's, or the injected clock's. */
export class DatabaseClock {
  readonly #injected: Clock | undefined;
  #offsetMs = 0;

  readonly newId = createIdSource(() => this.nowMs());

  constructor(injected?: Clock) {
    this.#injected = injected;
  }

  /** The time in SQL. Unlike `now()`, it moves on within a long transaction. */
  get now(): SQL {
    return this.#injected ? timeParam(this.#injected.now()) : sql`statement_timestamp()`;
  }

  /** `now`, for a template. */
  get nowAtEachRun(): SQL {
    const injected = this.#injected;
    return injected ? sql`${() => injected.now().toISOString()}::text::timestamptz` : this.now;
  }

  /** The same time as this process can tell it, without a query. */
  nowMs(): number {
    return this.#injected ? this.#injected.now().getTime() : Date.now() + this.#offsetMs;
  }

  /** Takes the time that a query reported, which lies between when it was sent and now. */
  observe(databaseMs: number, sentAtMs: number): void {
    // Only a reading that proves the offset wrong changes it, so that ids do not jitter out of order.
    if (databaseMs < sentAtMs + this.#offsetMs - 1 || databaseMs > Date.now() + this.#offsetMs + 1) {
      this.#offsetMs = Math.round(databaseMs - (sentAtMs + Date.now()) / 2);
    }
  }
}
