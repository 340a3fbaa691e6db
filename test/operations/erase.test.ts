import { expect, test } from 'vitest';
import { waitForDelivery } from '../../src/testing/index.js';
import { deferred, listen, setup } from '../support/harness.js';
import { messages, storedRows } from './helpers.js';

test('one delivery goes with its attempts and body, within its tenant only', async () => {
  const { hooks, sql } = await setup();
  const { url } = await listen();
  const sent = await hooks.sendMany(messages(2, { url, tenant: 'a' }));
  for (const { id } of sent) await waitForDelivery(hooks, id);
  const deliveryId = sent[0].id;
  await expect(hooks.erase({ deliveryId, tenant: 'b' })).rejects.toMatchObject({ code: 'not_found' });
  expect(await hooks.erase({ deliveryId, tenant: 'a' })).toEqual({ count: 1 });
  expect(await storedRows(sql)).toEqual([1, 1, 1]);
  await expect(hooks.erase({ deliveryId })).rejects.toMatchObject({ code: 'not_found' });
});

test('a missing id never means the whole tenant', async () => {
  const { hooks } = await setup({ worker: false });
  for (const input of [
    {},
    { deliveryId: undefined, tenant: 'a' },
    { id: 'x', tenant: 'a' },
    { tenant: '' },
  ]) {
    await expect(hooks.erase(input)).rejects.toMatchObject({ code: 'invalid_input' });
  }
});

test('erasing a head in flight frees its slot and lets its line move on', async () => {
  const { hooks, sql } = await setup({ destinationConcurrency: 1 });
  const reply = deferred<number>();
  const receiver = await listen({ respond: ({ path }) => (path === '/held' ? reply.promise : 200) });
  const [head, second, third] = await hooks.sendMany(
    ['/held', '/2', '/3'].map((path) => ({ url: receiver.url + path, payload: {}, orderingKey: 'k' })),
  );
  await receiver.waitFor(1);
  await hooks.erase({ deliveryId: head.id });
  await receiver.waitFor(2);
  reply.resolve(200);
  await waitForDelivery(hooks, third.id);
  expect(receiver.requests.map(({ id }) => id)).toEqual([head.id, second.id, third.id]);
  expect((await hooks.destinations.get(head.destinationId)).inFlight).toBe(0);
  expect(await storedRows(sql)).toEqual([2, 2, 2]);
});

test("an event's body stays until its last delivery is erased, even when erasures race", async () => {
  const { hooks, sql } = await setup({ worker: false });
  const { url } = await listen();
  for (const path of ['/a', '/b', '/c'])
    await hooks.endpoints.create({ tenant: 'a', url: url + path, eventTypes: ['*'] });
  for (let round = 0; round < 20; round++) {
    const [first, ...rest] = (await hooks.publish({ tenant: 'a', eventType: 'x', payload: {} })).deliveries;
    await hooks.erase({ deliveryId: first.id });
    expect((await hooks.deliveries.body(rest[0].id)).bytes).toHaveLength(2);
    await Promise.all(rest.map(({ id }) => hooks.erase({ deliveryId: id })));
  }
  expect(await storedRows(sql)).toEqual([0, 0, 0]);
});

test("a tenant leaves no row in any table, and another's rows are untouched", async () => {
  const { hooks, sql } = await setup({ worker: false });
  const { url } = await listen();
  for (const tenant of ['a', 'b']) {
    await hooks.endpoints.create({ tenant, url, eventTypes: ['x'] });
    await hooks.callbacks.create({ tenant, name: 'waiting' });
    await hooks.publish({ tenant, eventType: 'x', payload: {} });
    await hooks.publish({ tenant, eventType: 'unmatched', payload: {}, idempotencyKey: 'k' });
    await hooks.sendMany(messages(600, { url, tenant, orderingKey: 'k' }));
  }
  const tables = await sql(`select table_name as name from information_schema.columns
    where table_schema = 'surehook' and column_name = 'tenant' order by 1`);
  const rowsOf = (tenant) =>
    Promise.all(
      tables.map(
        async ({ name }) => (await sql(`select 1 from surehook.${name} where tenant = '${tenant}'`)).length,
      ),
    );
  const before = await rowsOf('b');
  expect(await hooks.erase({ tenant: 'a' })).toEqual({ count: 601 });
  expect(await rowsOf('a')).toEqual(tables.map(() => 0));
  expect(await rowsOf('b')).toEqual(before);

  await hooks.erase({ tenant: 'b' });
  await hooks.startWorker();
  const { id } = await hooks.send({ url, tenant: 'a', payload: {} });
  expect((await waitForDelivery(hooks, id)).status).toBe('succeeded');
});
