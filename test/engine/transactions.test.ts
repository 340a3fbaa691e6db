import { drizzle as drizzleOnPg } from 'drizzle-orm/node-postgres';
import { drizzle } from 'drizzle-orm/postgres-js';
import pg from 'pg';
import postgres from 'postgres';
import { describe, expect, onTestFinished, test } from 'vitest';
import { waitForDelivery } from '../../src/testing/index.js';
import { BACKENDS, deferred, listen, setup } from '../support/harness.js';

function postgresJs(url, options = {}) {
  const client = postgres(url, options);
  onTestFinished(() => client.end());
  return client;
}

function pgPool(url) {
  const pool = new pg.Pool({ connectionString: url });
  onTestFinished(() => pool.end());
  return pool;
}

/** Each runs `work` in a transaction, and rolls back if it throws. */
const DRIVERS = {
  'drizzle on postgres.js': (url, work) => drizzle(postgresJs(url)).transaction(work),
  'drizzle on node-postgres': (url, work) => drizzleOnPg(pgPool(url)).transaction(work),
  'postgres.js': (url, work) => postgresJs(url).begin(work),
  'postgres.js with transforms': (url, work) =>
    postgresJs(url, { transform: postgres.pascal, infer: true }).begin(work),
  async 'node-postgres'(url, work) {
    const client = await pgPool(url).connect();
    try {
      await client.query('begin');
      const result = await work(client);
      await client.query('commit');
      return result;
    } catch (error) {
      await client.query('rollback');
      throw error;
    } finally {
      client.release();
    }
  },
};

describe.each(Object.entries(DRIVERS))('in a transaction of %s', (_, inTransaction) => {
  test('a delivery goes out after the commit, and never after a rollback', async () => {
    const { hooks, databaseUrl } = await setup();
    const receiver = await listen();
    const { url } = receiver;
    const rolledBack = inTransaction(databaseUrl, async (tx) => {
      await hooks.send({ url, payload: 'rolled back' }, { tx });
      throw new Error('changed my mind');
    });
    await expect(rolledBack).rejects.toThrow('changed my mind');

    const body = Buffer.from([0, 255, 39, 92]);
    const sent = await inTransaction(databaseUrl, async (tx) => {
      const first = await hooks.send({ url, body, idempotencyKey: `k'"\\` }, { tx });
      expect(await hooks.send({ url, body, idempotencyKey: `k'"\\` }, { tx })).toMatchObject({
        id: first.id,
      });
      // The same destination is woken and served while this transaction is open.
      await waitForDelivery(hooks, (await hooks.send({ url, payload: 'outside' })).id);
      await expect(hooks.deliveries.get(first.id)).rejects.toMatchObject({ code: 'not_found' });
      return first;
    });
    await waitForDelivery(hooks, sent.id);
    expect(receiver.requests.map((request) => request.body)).toEqual([Buffer.from('"outside"'), body]);
  });
});

test.each(BACKENDS)(
  'a producer that commits and closes at once still wakes a worker, on %s',
  async (backend) => {
    const { hooks, replica, databaseUrl } = await setup({ backend });
    const receiver = await listen();
    const producer = await replica();
    const { id } = await postgresJs(databaseUrl).begin((tx) =>
      producer.send({ url: receiver.url, payload: 1 }, { tx }),
    );
    await producer.close();
    expect(await waitForDelivery(hooks, id)).toMatchObject({ status: 'succeeded' });
  },
);

test("an open transaction that is a tenant's first send, and holds a key, blocks nobody else", async () => {
  const { hooks, replica, databaseUrl } = await setup();
  const other = await replica();
  const { url } = await listen();
  const message = { url, tenant: 'new', payload: 1, orderingKey: 'o' };
  const [written, commit] = [deferred(), deferred()];
  const open = postgresJs(databaseUrl).begin(async (tx) => {
    written.resolve(await hooks.send({ ...message, idempotencyKey: 'held' }, { tx }));
    await commit.promise;
  });
  const first = await written.promise;

  // These share one batch with the send that must wait.
  const waiting = other.send({ ...message, idempotencyKey: 'held' });
  const free = await Promise.all([other.send(message), other.send({ ...message, idempotencyKey: 'free' })]);
  for (const { id } of free) await waitForDelivery(hooks, id);

  commit.resolve();
  await open;
  expect(await waiting).toMatchObject({ id: first.id });
  expect(await waitForDelivery(hooks, first.id)).toMatchObject({ status: 'succeeded', attemptCount: 1 });
});

test('a transaction passed in place of the options is refused, not ignored', async () => {
  const { hooks, databaseUrl } = await setup({ worker: false });
  const message = { url: 'http://127.0.0.1:9/', payload: 1 };
  for (const inTransaction of Object.values(DRIVERS)) {
    await expect(inTransaction(databaseUrl, (tx) => hooks.send(message, tx))).rejects.toThrow('{ tx }');
  }
  await expect(hooks.send(message, { tx: {} })).rejects.toMatchObject({ field: 'tx' });
  await expect(hooks.send(message, { tx: null })).rejects.toMatchObject({ field: 'tx' });
  expect(await hooks.deliveries.count()).toBe(0);
});

describe('an idempotency key', () => {
  const message = { url: 'http://127.0.0.1:9/hook', payload: { n: 1 }, idempotencyKey: 'order-1' };

  test('gives every racer the first delivery, and belongs to its tenant', async () => {
    const { hooks, replica } = await setup({ worker: false });
    const producers = [hooks, await replica(), await replica()];
    const sent = await Promise.all(Array.from({ length: 60 }, (_, n) => producers[n % 3].send(message)));
    expect(new Set(sent.map(({ id }) => id)).size).toBe(1);
    expect((await hooks.send({ ...message, tenant: 'other' })).id).not.toBe(sent[0].id);
    expect(await hooks.deliveries.count()).toBe(2);
  });

  test('with another URL or body is a conflict, for that caller alone', async () => {
    const { hooks } = await setup({ worker: false });
    await hooks.send(message);
    const results = await Promise.allSettled([
      hooks.send({ ...message, payload: { n: 2 } }),
      hooks.send({ ...message, url: 'http://127.0.0.1:9/other' }),
      hooks.send({ ...message, idempotencyKey: 'order-2' }),
    ]);
    expect(results.map((result) => result.reason?.code)).toEqual([
      'idempotency_conflict',
      'idempotency_conflict',
      undefined,
    ]);
  });

  test("that conflicts undoes its whole list, and leaves a caller's transaction usable", async () => {
    const { hooks, databaseUrl } = await setup({ worker: false });
    await hooks.send(message);
    const list = [
      { url: message.url, payload: 'new' },
      { ...message, payload: 'changed' },
    ];
    const conflict = { code: 'idempotency_conflict', field: '[1].idempotencyKey' };
    await expect(hooks.sendMany(list)).rejects.toMatchObject(conflict);
    await postgresJs(databaseUrl).begin(async (tx) => {
      await expect(hooks.sendMany(list, { tx })).rejects.toMatchObject(conflict);
      await hooks.send({ url: message.url, payload: 'after' }, { tx });
    });
    expect(await hooks.deliveries.count()).toBe(2);
  });
});

test('a row that Postgres rejects fails its own caller only, and its error quotes no data', async () => {
  const { hooks, sql } = await setup({ worker: false });
  await sql(`alter table surehook.bodies add check (position('poison' in encode(bytes, 'escape')) = 0)`);
  const send = (body) => hooks.send({ url: 'http://127.0.0.1:9/', body, headers: { 'x-key': 'hush' } });
  const results = await Promise.allSettled(['a', 'b', 'poison', 'c', 'd'].map(send));
  expect(results.map(({ status }) => status === 'fulfilled')).toEqual([true, true, false, true, true]);

  const { inspect } = await import('node:util');
  const shown = inspect(results[2].reason, { showHidden: true, depth: 9 });
  expect(shown).toContain('23514');
  for (const data of ['poison', Buffer.from('poison').toString('hex'), 'hush'])
    expect(shown).not.toContain(data);
});

test('a failure to read an earlier delivery is not reported to the callers whose rows were stored', async () => {
  const { hooks, sql } = await setup({ worker: false });
  const message = { url: 'http://127.0.0.1:9/', payload: 1 };
  await hooks.send({ ...message, idempotencyKey: 'k' });
  await sql('alter table surehook.endpoints rename to hidden');
  const results = await Promise.allSettled([
    hooks.send({ ...message, idempotencyKey: 'k' }),
    hooks.send(message),
  ]);
  expect(results).toMatchObject([{ reason: { code: 'database_error' } }, { status: 'fulfilled' }]);
  expect(await hooks.deliveries.count()).toBe(2);
});
