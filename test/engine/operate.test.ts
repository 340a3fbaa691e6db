import { describe, expect, test } from 'vitest';
import { DAY, HOUR } from '../../src/common/duration.js';
import { waitForDelivery } from '../../src/testing/index.js';
import { deferred, listen, manualClock, setup } from '../support/harness.js';

const NOWHERE = 'http://127.0.0.1:9/';
const idsOf = ({ items }) => items.map(({ id }) => id);

describe('listing', () => {
  test('pages over rows of one millisecond with none skipped or repeated, newest first', async () => {
    const { hooks } = await setup({ clock: manualClock(), worker: false });
    const sent = await hooks.sendMany(
      Array.from({ length: 120 }, (_, payload) => ({ url: NOWHERE, payload })),
    );
    expect(new Set(sent.map(({ createdAt }) => +createdAt)).size).toBe(1);
    const seen = [];
    let cursor;
    do {
      const page = await hooks.deliveries.list({ limit: 7, cursor });
      seen.push(...idsOf(page));
      cursor = page.nextCursor ?? undefined;
    } while (cursor);
    expect(seen).toEqual(sent.map(({ id }) => id).reverse());
    expect((await hooks.deliveries.list()).items).toEqual(sent.toReversed().slice(0, 50));
  });

  test('filters and searches, taking hostile text as text', async () => {
    const clock = manualClock();
    const { hooks } = await setup({ clock, worker: false });
    const hostile = `'); drop table x; -- %_\\"`;
    const old = await hooks.send({
      url: NOWHERE,
      payload: 1,
      tenant: hostile,
      subject: hostile,
      eventType: 'a',
    });
    clock.advance(2 * DAY);
    const recent = await hooks.send({ url: NOWHERE, payload: 1, idempotencyKey: 'key', eventType: 'b' });
    await hooks.deliveries.cancel(recent.id);

    const expectations = [
      [{ tenant: hostile }, old],
      [{ subject: hostile }, old],
      [{ search: hostile }, old],
      [{ search: ` ${old.id.toUpperCase()} ` }, old],
      [{ search: 'key' }, recent],
      [{ idempotencyKey: 'key' }, recent],
      [{ eventType: 'b' }, recent],
      [{ destinationId: old.destinationId }, old],
      [{ status: 'CANCELLED' }, recent],
      [{ since: '1d' }, recent],
      [{ since: recent.createdAt }, recent],
      [{ until: recent.createdAt.toISOString() }, old],
    ];
    for (const [filter, { id }] of expectations)
      expect(idsOf(await hooks.deliveries.list(filter))).toEqual([id]);
    await expect(hooks.deliveries.get(old.id, { tenant: 'default' })).rejects.toMatchObject({
      code: 'not_found',
    });
    await expect(hooks.deliveries.get(hostile)).rejects.toMatchObject({ code: 'not_found' });
    await expect(hooks.deliveries.list({ status: 'lost' })).rejects.toThrow(
      /^status: must be one of pending/,
    );
    await expect(hooks.deliveries.list({ limit: 501 })).rejects.toThrow('limit: must be at most 500');
  });
});

describe('while an attempt is in flight', () => {
  async function inFlight() {
    const { hooks } = await setup();
    const reply = deferred();
    const receiver = await listen({ respond: () => reply.promise });
    const { id } = await hooks.send({ url: receiver.url, payload: 1 });
    await receiver.waitFor(1);
    return { hooks, receiver, reply, id };
  }

  test('a redrive sends again after it, never beside it', async () => {
    const { hooks, receiver, reply, id } = await inFlight();
    await hooks.deliveries.redrive(id);
    await hooks.deliveries.redrive(id);
    const other = await hooks.send({ url: receiver.url, payload: 2 });
    expect((await receiver.waitFor(2)).map((request) => request.id)).toEqual([id, other.id]);
    reply.resolve(200);
    expect(await waitForDelivery(hooks, id)).toMatchObject({ status: 'succeeded', attemptCount: 2 });
  });

  test.each([
    [500, 'cancelled'],
    [200, 'succeeded'],
  ])('a cancel and then a %i leave it %s, with the attempt on record', async (statusCode, status) => {
    const { hooks, reply, id } = await inFlight();
    expect(await hooks.deliveries.cancel(id)).toMatchObject({ status: 'cancelled', nextAttemptAt: null });
    reply.resolve(statusCode);
    await expect
      .poll(() => hooks.deliveries.get(id))
      .toMatchObject({ status, attemptCount: 1, nextAttemptAt: null });
  });
});

test('cancel repeats harmlessly, and refuses a delivery that has succeeded', async () => {
  const { hooks } = await setup();
  const { url } = await listen();
  const scheduled = await hooks.send({ url, payload: 1, deliverAt: new Date(Date.now() + HOUR) });
  await hooks.deliveries.cancel(scheduled.id);
  expect(await hooks.deliveries.cancel(scheduled.id)).toMatchObject({
    status: 'cancelled',
    endReason: 'requested',
  });
  await hooks.deliveries.redrive(scheduled.id);
  await waitForDelivery(hooks, scheduled.id);
  await expect(hooks.deliveries.cancel(scheduled.id)).rejects.toMatchObject({ code: 'conflict' });
});

test('a bulk redrive takes what was abandoned in the period, in steps if asked', async () => {
  const clock = manualClock();
  const { hooks } = await setup({ clock, abandonAfter: '1d' });
  const receiver = await listen({ respond: () => 500 });
  async function abandon(count) {
    await hooks.sendMany(Array.from({ length: count }, (_, payload) => ({ url: receiver.url, payload })));
    await expect.poll(() => hooks.deliveries.count({ status: 'retrying' })).toBe(count);
    clock.advance(10 * DAY);
    await expect.poll(() => hooks.deliveries.count({ status: 'retrying' })).toBe(0);
  }
  await abandon(3);
  await abandon(600);
  receiver.respond = () => 200;

  const filter = { status: 'abandoned', since: '7d' };
  const first = await hooks.deliveries.redriveMany({ ...filter, limit: 100 });
  expect(first.count).toBe(100);
  expect(await hooks.deliveries.redriveMany({ ...filter, cursor: first.nextCursor })).toEqual({ count: 500 });
  await expect.poll(() => hooks.deliveries.count({ status: 'succeeded' })).toBe(600);
  expect(await hooks.deliveries.count({ status: 'abandoned' })).toBe(3);
  await expect(hooks.deliveries.redriveMany({})).rejects.toMatchObject({ field: 'status' });
});
