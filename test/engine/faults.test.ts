import { Redis } from 'ioredis';
import postgres from 'postgres';
import { describe, expect, onTestFinished, test } from 'vitest';
import { MINUTE } from '../../src/common/duration.js';
import { waitForDelivery } from '../../src/testing/index.js';
import { BACKENDS, deferred, listen, manualClock, setup } from '../support/harness.js';
import { hasPgbouncer, startPgbouncer } from '../support/pgbouncer.js';
import { createDatabase } from '../support/postgres.js';
import { freePort } from '../support/process.js';
import { hasRedis, startRedis } from '../support/redis.js';
import { startTcpProxy } from '../support/tcp-proxy.js';

const deliver = async (hooks, url, worker = hooks) =>
  waitForDelivery(worker, (await hooks.send({ url, payload: 1 })).id);

async function behindProxy(target) {
  const proxy = await startTcpProxy(target);
  onTestFinished(() => proxy.close());
  return proxy;
}

describe('leases', () => {
  test('a worker that outlived its lease cannot overwrite the newer outcome', async () => {
    const [frozenClock, clock] = [manualClock(), manualClock()];
    const { hooks, replica, logs } = await setup({ clock: frozenClock });
    const lateReply = deferred();
    const receiver = await listen({
      respond: () => (receiver.requests.length === 1 ? lateReply.promise : 200),
    });
    const { id, destinationId } = await hooks.send({ url: receiver.url, payload: 1 });
    await receiver.waitFor(1);

    clock.advance(MINUTE);
    const other = await replica({ clock });
    await other.startWorker();
    await waitForDelivery(other, id);
    lateReply.resolve(500);
    await expect
      .poll(() => logs.map(({ message }) => message))
      .toContain('Outcome not recorded: its lease had passed on');

    expect(await other.deliveries.get(id)).toMatchObject({
      status: 'succeeded',
      attemptCount: 2,
      lastStatusCode: 200,
    });
    expect((await other.deliveries.attempts(id)).map(({ errorKind }) => errorKind)).toEqual([
      'interrupted',
      null,
    ]);
    expect(receiver.requests.map((request) => request.id)).toEqual([id, id]);
    expect(await other.destinations.get(destinationId)).toMatchObject({ inFlight: 0 });
  });

  test('an interrupted delivery goes again at once, ahead of the backlog that built up behind it', async () => {
    const [frozenClock, clock] = [manualClock(), manualClock()];
    const { hooks, replica } = await setup({ clock: frozenClock, destinationConcurrency: 1 });
    const lateReply = deferred();
    const receiver = await listen({
      respond: () => (receiver.requests.length === 1 ? lateReply.promise : 200),
    });
    const first = await hooks.send({ url: receiver.url, payload: 1 });
    await receiver.waitFor(1);

    const other = await replica({ clock });
    clock.advance(MINUTE);
    const second = await other.send({ url: receiver.url, payload: 2 });
    clock.advance(MINUTE);
    await other.startWorker();
    await receiver.waitFor(3);
    lateReply.resolve(200);
    expect(receiver.requests.map(({ id }) => id)).toEqual([first.id, first.id, second.id]);
  });

  test('sweepers that race workers cause one send each', async () => {
    const { hooks, replica } = await setup({ sweepInterval: 10 });
    for (const each of [await replica(), await replica()]) await each.startWorker();
    const receiver = await listen();
    await Promise.all(
      Array.from({ length: 500 }, (_, n) =>
        hooks.send({ url: receiver.url, payload: n, tenant: `t${n % 7}` }),
      ),
    );
    await expect.poll(() => hooks.deliveries.count({ status: 'succeeded' })).toBe(500);
    expect(receiver.requests).toHaveLength(500);
  });

  test('the sweeper restores a vanished destination, and a cap used up by rows deleted by hand', async () => {
    const { hooks, sql } = await setup({ sweepInterval: 10, destinationConcurrency: 2 });
    const { url } = await listen();
    await deliver(hooks, url);
    await sql('delete from surehook.destinations');
    expect(await deliver(hooks, url)).toMatchObject({ status: 'succeeded' });
    await sql('update surehook.destinations set in_flight = 2');
    expect(await deliver(hooks, url)).toMatchObject({ status: 'succeeded' });
  });
});

describe.each(BACKENDS)('when Postgres fails, with the queue on %s', (backend) => {
  test('send fails, an outcome is kept and written later, and all recovers', async () => {
    const proxy = await behindProxy(await createDatabase());
    const { hooks, logs } = await setup({ backend, databaseUrl: proxy.url, sweepInterval: 50 });
    const reply = deferred();
    const receiver = await listen({ respond: () => reply.promise });
    const { id } = await hooks.send({ url: receiver.url, payload: 1 });
    await receiver.waitFor(1);

    proxy.refuse();
    proxy.cut();
    reply.resolve(200);
    await expect(hooks.send({ url: receiver.url, payload: 2 })).rejects.toMatchObject({
      code: 'database_unavailable',
    });
    await expect
      .poll(() => logs.map(({ message }) => message))
      .toContain('Dispatch failed; it will be tried again');
    expect(await hooks.readiness()).toMatchObject({ status: 'down', database: 'down' });

    proxy.restore();
    await expect.poll(() => hooks.readiness()).toMatchObject({ status: 'ok' });
    expect(await waitForDelivery(hooks, id)).toMatchObject({ status: 'succeeded', attemptCount: 1 });
    await deliver(hooks, receiver.url);
    expect(receiver.requests).toHaveLength(2);
  });

  test('the queue dispatches again after every connection was ended by the server', async () => {
    const { hooks, sql } = await setup({ backend });
    const receiver = await listen();
    await deliver(hooks, receiver.url);
    await sql(`select pg_terminate_backend(pid, 5000) from pg_stat_activity
      where datname = current_database() and pid <> pg_backend_pid()`);
    await expect.poll(() => hooks.readiness()).toMatchObject({ status: 'ok' });
    expect(await deliver(hooks, receiver.url)).toMatchObject({ status: 'succeeded' });
  });
});

test('send gives up on a Postgres that has gone silent', async () => {
  const proxy = await behindProxy(await createDatabase());
  const { hooks } = await setup({ databaseUrl: proxy.url, worker: false });
  const message = { url: 'http://127.0.0.1:9/', payload: 1 };
  await hooks.send(message);
  proxy.blackhole();
  const results = await Promise.allSettled(Array.from({ length: 3000 }, () => hooks.send(message)));
  expect(new Set(results.map(({ reason }) => reason?.code))).toEqual(new Set(['database_unavailable']));
  proxy.restore();
  proxy.cut();
});

test("a connection lost in the middle of Surehook's own transaction fails that call alone", async () => {
  const { hooks, databaseUrl, sql } = await setup({ worker: false });
  const { id } = await hooks.endpoints.create({ url: 'http://127.0.0.1:9/' });
  const blocker = postgres(databaseUrl);
  onTestFinished(() => blocker.end());
  await blocker.begin(async (tx) => {
    await tx`select from surehook.endpoints for update`;
    const failed = expect(hooks.endpoints.update(id, { description: 'lost' })).rejects.toMatchObject({
      code: 'database_unavailable',
    });
    const endBlocked = `select pg_terminate_backend(pid) from pg_stat_activity
      where datname = current_database() and wait_event_type = 'Lock'`;
    await expect.poll(() => sql(endBlocked)).toHaveLength(1);
    await failed;
  });
  expect(await hooks.endpoints.update(id, { description: 'kept' })).toMatchObject({ description: 'kept' });
});

describe.runIf(hasRedis)('when Redis fails', () => {
  test.each(['from the start', 'midway'])(
    '%s, deliveries go on, and the queue returns by itself',
    async (when) => {
      const { replica, redis, logs } = await setup({ backend: 'redis', worker: false });
      const { url } = await listen();
      if (when === 'from the start') await redis.kill();
      const [sweeping, queueOnly] = [await replica({ sweepInterval: 50 }), await replica()];
      const [sweeper] = await Promise.all([sweeping.startWorker(), queueOnly.startWorker()]);
      if (when === 'midway') {
        await deliver(queueOnly, url);
        await redis.kill();
      }

      expect(await deliver(queueOnly, url)).toMatchObject({ status: 'succeeded' });
      expect(await queueOnly.readiness()).toMatchObject({
        status: 'degraded',
        database: 'up',
        queue: 'down',
      });
      await sweeper.stop();

      await redis.start();
      await expect.poll(() => queueOnly.readiness()).toMatchObject({ status: 'ok' });
      expect(await deliver(queueOnly, url)).toMatchObject({ status: 'succeeded' });
      expect(logs.map(({ message }) => message)).toContain('The queue is back');
    },
  );

  test('by going silent, neither send nor close waits for it', async () => {
    const redis = await startRedis();
    onTestFinished(() => redis.stop());
    const proxy = await behindProxy(redis.url);
    const { hooks } = await setup({ redisUrl: proxy.url, sweepInterval: 50 });
    const { url } = await listen();
    await deliver(hooks, url);
    proxy.blackhole();
    expect(await deliver(hooks, url)).toMatchObject({ status: 'succeeded' });
    await hooks.close();
  });

  test('by losing its data, a waiting retry still goes out; Redis never held the payload', async () => {
    const { hooks, redis } = await setup({ backend: 'redis', sweepInterval: 50, retryLadder: '1500ms' });
    const receiver = await listen();
    const client = new Redis(redis.url);
    onTestFinished(() => client.disconnect());
    receiver.failNext();
    const { id } = await hooks.send({ url: receiver.url, payload: 'top-secret' });
    await expect.poll(() => client.keys('*:at-*')).toHaveLength(1);
    expect(JSON.stringify(await client.hgetall((await client.keys('*:at-*'))[0]))).not.toContain(
      'top-secret',
    );
    await client.flushall();
    expect(await waitForDelivery(hooks, id)).toMatchObject({ status: 'succeeded', attemptCount: 2 });
  });

  test('an eviction policy other than noeviction gets a warning', async () => {
    const redis = await startRedis({ args: ['--maxmemory-policy', 'allkeys-lru'] });
    onTestFinished(() => redis.stop());
    const { logs } = await setup({ redisUrl: redis.url });
    await expect
      .poll(() => logs)
      .toContainEqual(expect.objectContaining({ level: 'warn', evictionPolicy: 'allkeys-lru' }));
  });
});

describe.runIf(hasRedis)('Redis options reach ioredis', () => {
  test('a password', async () => {
    const redis = await startRedis({ args: ['--requirepass', 'open-sesame'] });
    onTestFinished(() => redis.stop());
    const { hooks } = await setup({ redisUrl: redis.url, redisOptions: { password: 'open-sesame' } });
    expect(await deliver(hooks, (await listen()).url)).toMatchObject({ status: 'succeeded' });
  });

  test('a Cluster', async () => {
    const args = [
      '--cluster-enabled',
      'yes',
      '--cluster-port',
      String(await freePort()),
      '--cluster-announce-ip',
      '127.0.0.1',
    ];
    const redis = await startRedis({ args });
    onTestFinished(() => redis.stop());
    const client = new Redis(redis.url);
    onTestFinished(() => client.disconnect());
    await client.call('cluster', 'addslotsrange', 0, 16_383);
    await expect.poll(() => client.call('cluster', 'info')).toContain('cluster_state:ok');
    const { hooks } = await setup({ redisOptions: { cluster: [{ host: '127.0.0.1', port: redis.port }] } });
    expect(await hooks.readiness()).toMatchObject({ status: 'ok', queueBackend: 'redis' });
    expect(await deliver(hooks, (await listen()).url)).toMatchObject({ status: 'succeeded' });
  });
});

test.runIf(hasPgbouncer && hasRedis)('it works behind PgBouncer in transaction mode', async () => {
  const bouncer = await startPgbouncer(await createDatabase());
  onTestFinished(() => bouncer.stop());
  const { hooks } = await setup({
    backend: 'redis',
    databaseUrl: bouncer.url,
    pgbouncer: true,
    retryLadder: '10ms',
  });
  const receiver = await listen();
  const client = postgres(bouncer.url, { prepare: false });
  onTestFinished(() => client.end());
  await hooks.endpoints.create({ url: receiver.url });
  receiver.failNext(3);
  await Promise.all(
    Array.from({ length: 40 }, async (_, n) => {
      await hooks.send({ url: receiver.url, payload: n, idempotencyKey: `k${n}`, orderingKey: `o${n % 5}` });
      await client.begin((tx) => hooks.publish({ eventType: 'e', payload: n }, { tx }));
    }),
  );
  await expect.poll(() => hooks.deliveries.count({ status: 'succeeded' })).toBe(80);
  expect(receiver.requests).toHaveLength(83);
});
