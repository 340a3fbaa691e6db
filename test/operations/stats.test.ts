import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DAY, HOUR, MINUTE } from '../../src/common/duration.js';
import { DURATION_BOUNDS_MS, Histogram } from '../../src/operations/histogram.js';
import { waitForDelivery } from '../../src/testing/index.js';
import { listen, manualClock, setup } from '../support/harness.js';
import { messages } from './helpers.js';

test('an empty installation has a full chart of zeros', async () => {
  const { hooks } = await setup({ worker: false });
  const stats = await hooks.stats();
  expect(stats).toMatchObject({
    counts: { pending: 0, retrying: 0, succeeded: 0, abandoned: 0, cancelled: 0 },
    estimated: [],
    windowMs: DAY,
    bucketMs: 30 * MINUTE,
    latency: null,
    oldestDueMs: null,
    worstDestinations: [],
    workers: [],
  });
  expect(stats.outcomes).toHaveLength(49);
  await expect(hooks.stats({ window: '91d' })).rejects.toThrow('window: must be at most 90d');
});

test('outcomes of several replicas add up, in the buckets of their time', async () => {
  const clock = manualClock(Date.UTC(2030, 0, 1));
  const { hooks, worker, replica } = await setup({ clock, abandonAfter: 0 });
  const good = await listen();
  const bad = await listen({ respond: () => 500 });
  const sendAndWait = async (count, url) => {
    for (const { id } of await hooks.sendMany(messages(count, { url }))) await waitForDelivery(hooks, id);
  };
  await sendAndWait(3, good.url);
  await worker.stop();
  clock.advance(10 * MINUTE);
  const other = await replica();
  await other.startWorker();
  await sendAndWait(1, good.url);
  await sendAndWait(2, bad.url);
  await other.close();

  const stats = await hooks.stats({ window: '1h' });
  expect(stats.counts).toMatchObject({ succeeded: 4, abandoned: 2 });
  expect(stats.outcomes.filter(({ succeeded }) => succeeded > 0)).toEqual([
    { startsAt: new Date(Date.UTC(2030, 0, 1)), succeeded: 3, failed: 0, abandoned: 0 },
    { startsAt: clock.now(), succeeded: 1, failed: 2, abandoned: 2 },
  ]);
  expect(stats.latency.p50Ms).toBeGreaterThan(0);
  expect(stats.worstDestinations).toMatchObject([{ url: bad.url, breaker: 'closed' }]);
  clock.advance(2 * HOUR);
  expect((await hooks.stats({ window: '1h' })).totals).toEqual({ succeeded: 0, failed: 0, abandoned: 0 });
  expect(await hooks.stats({ window: '30d' })).toMatchObject({
    totals: stats.totals,
    latency: stats.latency,
  });
});

test('the oldest due delivery is neither scheduled nor paused', async () => {
  const clock = manualClock();
  const { hooks } = await setup({ clock, worker: false });
  const { url } = await listen();
  const paused = await hooks.send({ url, tenant: 'paused', payload: 1 });
  await hooks.destinations.pause(paused.destinationId);
  await hooks.send({ url, payload: 1, deliverAt: new Date(clock.now().getTime() + DAY) });
  clock.advance(HOUR);
  expect((await hooks.stats()).oldestDueMs).toBeNull();
  await hooks.send({ url, payload: 1 });
  clock.advance(MINUTE);
  expect((await hooks.stats()).oldestDueMs).toBe(MINUTE);
});

test('a worker is listed until it stops, or until its heartbeat is old', async () => {
  const clock = manualClock();
  const { hooks, worker, sql } = await setup({ clock });
  expect((await hooks.stats()).workers).toMatchObject([{ pid: process.pid, concurrency: 1024 }]);
  clock.advance(MINUTE);
  expect((await hooks.stats()).workers).toEqual([]);
  await worker.stop();
  expect(await sql('select id from surehook.heartbeats')).toHaveLength(0);
});

test('a large count is a marked estimate, and a small one beside it stays exact', async () => {
  const { hooks, sql } = await setup({ worker: false });
  await sql(`
    insert into surehook.webhook_deliveries
      (id, destination_id, tenant, url, status, end_reason, body_bytes, ladder_started_at, created_at, updated_at)
    select gen_random_uuid(), gen_random_uuid(), 't', repeat('u', 600),
      case when n <= 7 then 'abandoned' else 'succeeded' end::surehook.delivery_status,
      case when n <= 7 then 'expired' end::surehook.end_reason, 1, now(), now(), now()
    from generate_series(1, 20007) as n`);
  const { counts, estimated } = await hooks.stats();
  expect(estimated).toEqual(['succeeded']);
  expect(counts.abandoned).toBe(7);
  expect(Math.abs(counts.succeeded - 20_000)).toBeLessThan(2000);
});

test('a quantile lies in the bucket of the true one', () => {
  const property = fc.property(fc.array(fc.integer({ min: 1, max: 300_000 }), { minLength: 1 }), (values) => {
    const histogram = new Histogram(DURATION_BOUNDS_MS);
    for (const value of values) histogram.observe(value);
    const exact = values.toSorted((a, b) => a - b)[Math.ceil(0.95 * values.length) - 1];
    const bucketOf = (value) => DURATION_BOUNDS_MS.findIndex((bound) => value <= bound);
    expect(bucketOf(histogram.quantile(0.95))).toBe(bucketOf(exact));
  });
  fc.assert(property, { seed: 1 });
});
