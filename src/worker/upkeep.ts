import { messageOf } from '../common/errors.js';
import type { Context } from '../deliveries/context.js';

/** Does one batch, and says whether more is left. */
type Chore = () => Promise<boolean>;

/** Runs chores over whole backlogs beside the dispatcher: one batch at a time, each chore in turn. */
export class Upkeep {
  readonly #ctx: Context;
  readonly #waiting = new Map<string, Chore>();
  #running: Promise<void> | undefined;
  #stopped = false;

  constructor(ctx: Context) {
    this.#ctx = ctx;
  }

  /** A chore that already waits under this key is replaced. */
  add(key: string, chore: Chore): void {
    if (this.#stopped) return;
    this.#waiting.set(key, chore);
    this.#running ??= this.#run();
  }

  /** What is left shows in the rows, where the next worker finds it. */
  async stop(): Promise<void> {
    this.#stopped = true;
    await this.#running;
  }

  async #run(): Promise<void> {
    // A Map's iterator also visits entries that are added meanwhile.
    for (const [key, chore] of this.#waiting) {
      if (this.#stopped) break;
      this.#waiting.delete(key);
      try {
        if ((await chore()) && !this.#waiting.has(key)) this.#waiting.set(key, chore);
      } catch (error) {
        this.#ctx.logger.warn(
          { error: messageOf(error) },
          'Upkeep of a backlog failed; it will be tried again',
        );
      }
    }
    this.#running = undefined;
  }
}
