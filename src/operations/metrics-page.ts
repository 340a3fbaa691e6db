import { Counter, Gauge, type Metric, Registry } from 'prom-client';
import { SECOND } from '../common/duration.js';
import type { Histogram } from './histogram.js';

/** One number, or one label's name with a number for each of its values. */
type Values = number | Record<string, Record<string, number>>;

/** One scrape's metrics, in a registry of its own. */
export class Page {
  readonly #registry = new Registry();

  counter(name: string, help: string, values: Values): void {
    this.#add(Counter, name, help, values);
  }

  gauge(name: string, help: string, values: Values): void {
    this.#add(Gauge, name, help, values);
  }

  // prom-client's own Histogram takes only single observations, so it is given the finished series.
  histogram(suffix: string, help: string, { bounds, counts, sum }: Histogram): void {
    const name = `surehook_${suffix}`;
    let total = 0;
    const buckets = counts.map((count, index) => {
      total += count;
      const bound = bounds[index];
      const le = bound === undefined ? '+Inf' : bound / SECOND;
      return { metricName: `${name}_bucket`, labels: { le }, value: total };
    });
    const values = [
      ...buckets,
      { metricName: `${name}_sum`, labels: {}, value: sum / SECOND },
      { metricName: `${name}_count`, labels: {}, value: total },
    ];
    const get = async () => ({ name, help, type: 'histogram', values });
    this.#registry.registerMetric({ name, get } as unknown as Metric);
  }

  text(): Promise<string> {
    return this.#registry.metrics();
  }

  #add(Kind: typeof Counter | typeof Gauge, name: string, help: string, values: Values): void {
    const labelNames = Object.keys(values);
    const metric = new Kind({ name: `surehook_${name}`, help, labelNames, registers: [this.#registry] });
    if (typeof values === 'number') metric.inc(values);
    for (const [label, series] of Object.entries(typeof values === 'number' ? {} : values)) {
      for (const [value, count] of Object.entries(series)) metric.inc({ [label]: value }, count);
    }
  }
}
