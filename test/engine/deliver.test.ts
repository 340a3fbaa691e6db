import { createRequire } from 'node:module';
import { Webhook } from 'standardwebhooks';
import { describe, expect, test } from 'vitest';
import { RawJson } from '../../src/deliveries/body.js';
import { waitForDelivery } from '../../src/testing/index.js';
import { BACKENDS, deferred, listen, SECRET, setup } from '../support/harness.js';

describe.each(BACKENDS)('on the %s queue', (backend) => {
  test("delivers, signed with the tenant's default secret, and records the attempt", async () => {
    const { hooks, logs } = await setup({ backend });
    const receiver = await listen({ respond: () => ({ status: 201, body: 'thanks' }) });
    const sent = await hooks.send({
      url: `${receiver.url}/private-path`,
      payload: { a: 1 },
      subject: 'task-1',
    });
    expect(sent).toMatchObject({ status: 'pending', tenant: 'default', attemptCount: 0 });

    const done = await waitForDelivery(hooks, sent.id);
    expect(done).toMatchObject({
      status: 'succeeded',
      attemptCount: 1,
      lastStatusCode: 201,
      nextAttemptAt: null,
    });
    expect(done.createdAt).toEqual(sent.createdAt);
    expect(await hooks.deliveries.attempts(sent.id)).toMatchObject([
      { number: 1, statusCode: 201, errorKind: null, excerpt: 'thanks', url: sent.url },
    ]);

    const { items } = await hooks.secrets.list();
    const { secret } = await hooks.secrets.reveal(items[0].id);
    const [{ body, headers }] = receiver.requests;
    expect(new Webhook(secret).verify(body, headers)).toEqual({ a: 1 });
    expect(headers).toMatchObject({ 'webhook-id': sent.id, 'content-type': 'application/json' });
    expect(logs.filter((line) => line.deliveryId === sent.id)).toMatchObject([
      { message: 'Webhook delivered' },
    ]);
    expect(JSON.stringify(logs)).not.toContain('private-path');
  });

  test('every @octokit/webhooks-examples payload arrives byte for byte, once, and verifies', async () => {
    const { hooks } = await setup({ backend });
    const receiver = await listen();
    const definitions = createRequire(import.meta.url)('@octokit/webhooks-examples');
    const bodies = definitions.flatMap(({ examples }) =>
      examples.map((each) => JSON.stringify(each, null, 1)),
    );
    expect(bodies.length).toBeGreaterThan(300);

    const signing = { secret: SECRET };
    const sent = await Promise.all(bodies.map((body) => hooks.send({ url: receiver.url, body, signing })));
    await expect.poll(() => hooks.deliveries.count({ status: 'succeeded' })).toBe(bodies.length);
    expect(receiver.requests).toHaveLength(bodies.length);
    for (const [index, { id }] of sent.entries()) {
      const { body, headers } = receiver.requests.find((request) => request.id === id);
      expect(body.equals(Buffer.from(bodies[index]))).toBe(true);
      new Webhook(SECRET).verify(body, headers);
    }
  });

  test('retries through delayed jobs with the same id and bytes, then abandons, and a redrive recovers', async () => {
    const { hooks, logs } = await setup({ backend, retryLadder: ['20ms', '1100ms'], abandonAfter: '1s' });
    const receiver = await listen({ secret: SECRET, respond: () => 500 });
    const abandoned = deferred();
    hooks.on('abandoned', abandoned.resolve);
    const { id } = await hooks.send({ url: receiver.url, payload: 'x', signing: { secret: SECRET } });

    expect(await abandoned.promise).toMatchObject({
      deliveryId: id,
      reason: 'expired',
      lastError: 'HTTP 500',
    });
    expect(logs).toContainEqual(expect.objectContaining({ level: 'error', message: 'Webhook abandoned' }));
    const { attemptCount } = await hooks.deliveries.get(id);

    receiver.respond = () => 200;
    expect(await hooks.deliveries.redrive(id)).toMatchObject({ status: 'pending', endReason: null });
    expect(await waitForDelivery(hooks, id)).toMatchObject({
      status: 'succeeded',
      attemptCount: attemptCount + 1,
    });
    expect(new Set(receiver.requests.map((each) => `${each.id} ${each.body} ${each.verified}`))).toEqual(
      new Set([`${id} "x" true`]),
    );
  });

  test('a delivery can be redriven again and again', async () => {
    const { hooks } = await setup({ backend });
    const receiver = await listen();
    const { id } = await hooks.send({ url: receiver.url, payload: 1 });
    for (let round = 1; round <= 5; round++) {
      expect(await waitForDelivery(hooks, id)).toMatchObject({ attemptCount: round });
      await hooks.deliveries.redrive(id);
    }
  });

  test('deliverAt holds a delivery until its time, across a restart of the worker', async () => {
    const { hooks, worker, replica } = await setup({ backend });
    const receiver = await listen();
    const deliverAt = new Date(Date.now() + 700);
    const later = await hooks.send({ url: receiver.url, payload: 'later', deliverAt });
    await waitForDelivery(hooks, (await hooks.send({ url: receiver.url, payload: 'now' })).id);
    await worker.stop();
    await (await replica()).startWorker();

    const done = await waitForDelivery(hooks, later.id);
    expect(done.firstAttemptedAt.getTime()).toBeGreaterThanOrEqual(deliverAt.getTime() - 2);
  });

  test('work sent while no worker ran goes out when one starts', async () => {
    const { hooks, replica } = await setup({ backend, worker: false });
    const receiver = await listen();
    const { id } = await hooks.send({ url: receiver.url, payload: 1 });
    await hooks.close();
    const other = await replica();
    await other.startWorker();
    expect(await waitForDelivery(other, id)).toMatchObject({ status: 'succeeded' });
  });

  test("a slow attempt holds back no other's outcome, and stop() waits for it", async () => {
    const { hooks, worker } = await setup({ backend });
    const slowReply = deferred();
    const receiver = await listen({ respond: ({ path }) => (path === '/slow' ? slowReply.promise : 200) });
    const [slow, quick] = await hooks.sendMany([
      { url: `${receiver.url}/slow`, payload: 1 },
      { url: `${receiver.url}/quick`, payload: 2 },
    ]);
    await waitForDelivery(hooks, quick.id);
    await receiver.waitFor(2);

    const stopped = worker.stop();
    const unclaimed = await hooks.send({ url: receiver.url, payload: 3 });
    slowReply.resolve(200);
    await stopped;
    expect(await hooks.deliveries.get(slow.id)).toMatchObject({ status: 'succeeded' });
    expect(await hooks.deliveries.get(unclaimed.id)).toMatchObject({ status: 'pending', attemptCount: 0 });
  });
});

test('bodies are frozen: raw JSON, binary, empty, and a buffer that the caller reuses', async () => {
  const { hooks } = await setup();
  const receiver = await listen();
  const json = '{"b":1, "a":9007199254740993,"c":"é&<"}';
  const everyByte = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
  const reused = Buffer.from(everyByte);
  const { url } = receiver;
  const sending = hooks.sendMany([
    { url, payload: new RawJson(json) },
    { url, body: reused },
    { url, body: '' },
    { url, bodyBase64: everyByte.toString('base64'), contentType: 'image/png' },
    { url, body: Buffer.alloc(1024 * 1024, 'x') },
  ]);
  reused.fill(0);
  const sent = await sending;
  const requests = await receiver.waitFor(5);

  const expected = [Buffer.from(json), everyByte, Buffer.alloc(0), everyByte, Buffer.alloc(1024 * 1024, 'x')];
  for (const [index, { id }] of sent.entries()) {
    expect(requests.find((request) => request.id === id).body.equals(expected[index])).toBe(true);
    expect(expected[index].equals((await hooks.deliveries.body(id)).bytes)).toBe(true);
  }
  expect(sent.map(({ contentType }) => contentType).slice(0, 4)).toEqual([
    'application/json',
    'application/octet-stream',
    'text/plain; charset=utf-8',
    'image/png',
  ]);
});

test('a reply with NUL and bad UTF-8, a redirect and a timeout are each recorded', async () => {
  const { hooks } = await setup();
  const replies = {
    '/junk': { status: 500, body: Buffer.from([0x6f, 0x00, 0xff, 0x6b]) },
    '/moved': { status: 302, headers: { location: '/elsewhere' } },
    '/hang': new Promise(() => {}),
  };
  const receiver = await listen({ respond: ({ path }) => replies[path] ?? 200 });
  const sent = await hooks.sendMany(
    Object.keys(replies).map((path) => ({
      url: receiver.url + path,
      payload: 1,
      timeout: path === '/hang' ? 300 : '10s',
    })),
  );
  await expect.poll(() => hooks.deliveries.count({ status: 'failed' })).toBe(3);
  const [[junk], [moved], [hang]] = await Promise.all(sent.map(({ id }) => hooks.deliveries.attempts(id)));
  expect(junk).toMatchObject({
    statusCode: 500,
    errorKind: 'status',
    excerpt: expect.stringMatching(/^o.+k$/),
  });
  expect(moved).toMatchObject({ statusCode: 302, error: expect.stringContaining('/elsewhere') });
  expect(hang).toMatchObject({ statusCode: null, errorKind: 'timeout' });
  expect(receiver.requests.map(({ path }) => path)).not.toContain('/elsewhere');
});

test('a name that resolves to an address outside the allow list is blocked when it is dialled', async () => {
  const { hooks } = await setup({ allowHosts: '127.0.0.2', resolver: async () => ['127.0.0.1'] });
  const receiver = await listen();
  const { id } = await hooks.send({ url: receiver.url.replace('127.0.0.1', 'receiver.test'), payload: 1 });
  await expect
    .poll(() => hooks.deliveries.get(id))
    .toMatchObject({ status: 'retrying', lastErrorKind: 'blocked' });
  expect(receiver.requests).toEqual([]);
});
