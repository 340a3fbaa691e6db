import { setTimeout as sleep } from 'node:timers/promises';
import { format, inTurns, percentile, printTable, spread } from '../report.js';

export const QUEUES = [{ queue: 'redis' }, { queue: 'postgres' }];

/** From the `send` call in one process to the arrival, through a worker in another. */
export async function measureLatency(rig, producer, { seconds, perSecond = 200 }) {
  const count = seconds * perSecond;
  await rig.receiver.call('expect', { count });
  await producer.call('pace', { count, perSecond, url: `${rig.origins[0]}/timed` });
  const { latencies } = await rig.receiver.call('arrivals');
  return { p50: percentile(latencies, 0.5), p99: percentile(latencies, 0.99), max: percentile(latencies, 1) };
}

function scenario(title, measure) {
  return async (rig, { runs }) => {
    const results = await inTurns(runs, QUEUES, (each) =>
      rig.trial(async ({ open }) => {
        const [producer, worker] = [await open(each), await open(each)];
        await worker.call('startWorker');
        return measure(rig, producer);
      }),
    );
    const columns = (all) =>
      Object.fromEntries(['p50', 'p99', 'max'].map((key) => [`${key} ms`, spread(all(key), 1)]));
    printTable(
      title,
      results.map(({ queue, all }) => ({ queue, ...columns(all) })),
    );
  };
}

export const latency = scenario('From send to arrival, at 200 a second', async (rig, producer) => {
  await measureLatency(rig, producer, { seconds: 2 });
  return measureLatency(rig, producer, { seconds: 10 });
});

// Long enough to span the first hang, the timeouts at 10 s, the breakers opening and the first probes.
export const hung = scenario(
  'The same, beside 50 hung receivers with 200 deliveries each',
  async (rig, producer) => {
    await producer.call('load', {
      count: 50 * 200,
      urls: rig.origins.slice(1, 51).map((origin) => `${origin}/hang`),
    });
    return measureLatency(rig, producer, { seconds: 25 });
  },
);

export async function idle(rig) {
  const seconds = 60;
  const rows = [];
  for (const each of QUEUES) {
    await rig.trial(async ({ open }) => {
      const worker = await open(each);
      await worker.call('startWorker');
      await measureLatency(rig, worker, { seconds: 1 });
      await sleep(15_000);
      await rig.admin('select pg_stat_statements_reset()');
      const before = await worker.call('usage');
      await sleep(seconds * 1000);
      const after = await worker.call('usage');
      const [{ calls }] = await rig.admin(`select sum(calls)::int as calls from pg_stat_statements
        where dbid <> (select oid from pg_database where datname = current_database())`);
      const share = (after.cpuMs - before.cpuMs) / (seconds * 10);
      rows.push({ ...each, '% of a core': format(share, 2), 'statements/s': format(calls / seconds, 1) });
    });
  }
  printTable(`An idle worker, over ${seconds} s`, rows);
}
idle.countsStatements = true;
