interface Waiting<Item, Result> {
  item: Item;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

export interface BatcherOptions<Item, Result> {
  /** Gives one result for each item, in order. */
  run(items: Item[]): Promise<Result[]>;
  /** How much of one batch an item fills, from 0 to 1. */
  share(item: Item): number;
  /** Batches that may run at once. */
  concurrency: number;
  /** Whether an error would strike any item. If so, all who wait get it, rather than each in turn. */
  isShared(error: unknown): boolean;
}

/** Runs whatever is waiting as one batch, with no fixed delay. A bad item fails its own caller only. */
export class Batcher<Item, Result> {
  readonly #options: BatcherOptions<Item, Result>;
  #waiting: Waiting<Item, Result>[] = [];
  #running = 0;
  #scheduled = false;

  constructor(options: BatcherOptions<Item, Result>) {
    this.#options = options;
  }

  add(item: Item): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ item, resolve, reject });
      this.#schedule();
    });
  }

  // Waits for the end of this turn of the event loop, so that callers woken together share a batch.
  #schedule(): void {
    if (this.#scheduled || this.#running >= this.#options.concurrency || this.#waiting.length === 0) return;
    this.#scheduled = true;
    setImmediate(async () => {
      this.#scheduled = false;
      this.#running++;
      const batch = this.#take();
      this.#schedule();
      await this.#run(batch);
      this.#running--;
      this.#schedule();
    });
  }

  #take(): Waiting<Item, Result>[] {
    let filled = 0;
    const end = this.#waiting.findIndex(({ item }, index) => {
      filled += this.#options.share(item);
      return index > 0 && filled > 1;
    });
    return this.#waiting.splice(0, end < 0 ? this.#waiting.length : end);
  }

  async #run(batch: Waiting<Item, Result>[]): Promise<void> {
    if (batch.length === 0) return;
    try {
      const results = await this.#options.run(batch.map(({ item }) => item));
      for (const [index, { resolve }] of batch.entries()) resolve(results[index] as Result);
    } catch (error) {
      if (this.#options.isShared(error)) {
        for (const { reject } of [...batch, ...this.#waiting.splice(0)]) reject(error);
      } else if (batch.length === 1) {
        batch[0]?.reject(error);
      } else {
        const half = batch.length >> 1;
        await this.#run(batch.slice(0, half));
        await this.#run(batch.slice(half));
      }
    }
  }
}
