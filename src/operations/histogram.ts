/** Stored rollups are indexed by these, so changing one takes a migration. */
export const DURATION_BOUNDS_MS: readonly number[] = [
  1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 75, 100, 150, 200, 300, 500, 750, 1000, 1500, 2000, 3000, 5000, 7500,
  10_000, 11_000, 15_000, 30_000, 60_000, 300_000,
];

/** Counts values by the first bound that they do not exceed. One more bucket takes the rest. */
export class Histogram {
  readonly bounds: readonly number[];
  readonly counts: number[];
  sum = 0;

  constructor(bounds: readonly number[]) {
    this.bounds = bounds;
    this.counts = new Array(bounds.length + 1).fill(0);
  }

  observe(value: number): void {
    let index = 0;
    while (index < this.bounds.length && value > (this.bounds[index] as number)) index++;
    (this.counts[index] as number)++;
    this.sum += value;
  }

  addCounts(counts: readonly number[]): void {
    for (const [index, count] of counts.entries()) this.counts[index] = (this.counts[index] ?? 0) + count;
  }

  /** Interpolated within its bucket. Null if nothing was observed. */
  quantile(share: number): number | null {
    let rank = share * this.counts.reduce((total, count) => total + count, 0);
    for (const [index, count] of this.counts.entries()) {
      if (count > 0 && rank <= count) {
        const lower = this.bounds[index - 1] ?? 0;
        return lower + (((this.bounds[index] ?? lower) - lower) * rank) / count;
      }
      rank -= count;
    }
    return null;
  }
}
