import { describe, expect, test } from 'vitest';
import { RawJson } from '../../src/deliveries/body.js';
import { JobFailedError } from '../../src/index.js';
import { waitForDelivery } from '../../src/testing/index.js';
import { BACKENDS, listen, manualClock, setup } from '../support/harness.js';
import { answer, callbackOf, rejection, setupWithReceiver } from './helpers.js';

const stateOf = (hooks, id) =>
  expect.poll(async () => (await hooks.jobs.list()).items.find((job) => job.id === id).state);

describe.each(BACKENDS)('on the %s queue', (backend) => {
  test('a sync job retries a 5xx, a 408 and a 429, and completes on a 2xx', async () => {
    const { hooks } = await setup({ backend, retryLadder: '10ms' });
    const replies = [503, 408, 429, 200];
    const receiver = await listen({ respond: () => replies.shift() });
    const args = new RawJson('{"n": 9007199254740993}');
    const { id } = await hooks.dispatch({ url: receiver.url, kind: 'resize', args, headers: { 'x-a': 'b' } });
    await stateOf(hooks, id).toBe('completed');
    expect(await hooks.jobs.get(id)).toMatchObject({ attempt: 4, error: null, callbackId: null });
    expect(receiver.requests.map(({ body }) => body.toString())).toEqual(
      [1, 2, 3, 4].map(
        (n) => `{"job_id":${id},"kind":"resize","args":${args.text},"attempt":${n},"max_attempts":25}`,
      ),
    );
    expect(receiver.requests[3].headers['x-a']).toBe('b');
  });

  test('a function that only echoes the signature to the callback URL completes its job', async () => {
    const { hooks } = await setupWithReceiver({ backend });
    const receiver = await listen({ respond: () => 202 });
    const { id } = await hooks.dispatch({ url: receiver.url, kind: 'render', mode: 'async' });
    await stateOf(hooks, id).toBe('waiting_external');
    const reply = await answer(callbackOf(receiver.requests[0]), 'complete', { payload: { ok: 1 } });
    expect(reply).toEqual({ status: 200, body: { id, state: 'Completed' } });
    expect(await hooks.jobs.result(id)).toEqual({ ok: 1 });
  });
});

test.each([202, 500])('a callback that comes before the %i wins', async (status) => {
  const { hooks } = await setupWithReceiver({ retryLadder: '1ms' });
  const receiver = await listen({
    respond: (request) => answer(callbackOf(request), 'complete', { payload: 'early' }).then(() => status),
  });
  const { id, deliveryId } = await hooks.dispatch({ url: receiver.url, kind: 'a', mode: 'async' });
  expect(await hooks.jobs.result(id)).toBe('early');
  await waitForDelivery(hooks, deliveryId);
  expect(await hooks.jobs.get(id)).toMatchObject({ state: 'completed', attempt: 1 });
  expect(await hooks.deliveries.count()).toBe(1);
});

test('a timeout dispatches again under a new id, a heartbeat defers it, and attempts run out', async () => {
  const clock = manualClock();
  const { hooks, logs } = await setupWithReceiver({ clock });
  const receiver = await listen();
  const { id, callbackId } = await hooks.dispatch({
    url: receiver.url,
    kind: 'a',
    mode: 'async',
    maxAttempts: 2,
  });
  await stateOf(hooks, id).toBe('waiting_external');
  const msLeft = async () => (await hooks.callbacks.get(callbackId)).deadline - clock.now();
  expect(await msLeft()).toBe(3_600_000);
  const first = callbackOf(receiver.requests[0]);
  expect((await answer(first, 'heartbeat', { timeout_seconds: 7200 })).body).toEqual({
    id,
    state: 'WaitingExternal',
  });
  expect(await msLeft()).toBe(7_200_000);

  clock.advance(7_200_000);
  const second = JSON.parse((await receiver.waitFor(2))[1].body);
  expect(second).toMatchObject({ job_id: id, attempt: 2 });
  expect(second.callback_id).not.toBe(callbackId);
  expect((await answer(first, 'complete', {})).status).toBe(404);
  expect((await hooks.callbacks.get(callbackId)).endReason).toBe('timeout');

  await stateOf(hooks, id).toBe('waiting_external');
  clock.advance(3_600_000);
  await stateOf(hooks, id).toBe('failed');
  await expect
    .poll(() => logs.filter(({ level }) => level === 'error'))
    .toMatchObject([{ message: 'Job failed', jobId: id }]);
});

test('a 4xx and a reported failure are terminal', async () => {
  const { hooks } = await setupWithReceiver({ retryLadder: '1ms' });
  const receiver = await listen();
  receiver.failNext(1, 422);
  const refused = await hooks.dispatch({ url: receiver.url, kind: 'a', mode: 'async' });
  expect(await rejection(hooks.jobs.result(refused.id))).toBeInstanceOf(JobFailedError);
  expect((await answer(callbackOf(receiver.requests[0]), 'complete', {})).status).toBe(404);

  const { id } = await hooks.dispatch({ url: receiver.url, kind: 'b', mode: 'async' });
  const reply = await answer(callbackOf((await receiver.waitFor(2))[1]), 'fail', { error: 'no\0ink' });
  expect(reply.body).toEqual({ id, state: 'Failed' });
  expect(await rejection(hooks.jobs.result(id))).toMatchObject({ state: 'failed', reason: 'no\0ink' });
  expect(await hooks.deliveries.count()).toBe(2);
});

test('a retry waits for the ladder and for Retry-After; cancelling its delivery cancels the job', async () => {
  const clock = manualClock();
  const { hooks } = await setup({ clock });
  const receiver = await listen({ respond: () => ({ status: 429, headers: { 'retry-after': '90' } }) });
  const { id } = await hooks.dispatch({ url: receiver.url, kind: 'a' });
  await expect.poll(async () => (await hooks.jobs.list()).items[0].attempt).toBe(2);
  const { deliveryId } = await hooks.jobs.get(id);
  expect((await hooks.deliveries.get(deliveryId)).nextAttemptAt - clock.now()).toBe(90_000);
  await hooks.deliveries.cancel(deliveryId);
  expect(await rejection(hooks.jobs.result(id))).toMatchObject({ state: 'cancelled' });
});

test('jobs move on from their delivery rows when no worker saw those end', async () => {
  const clock = manualClock();
  const { hooks, sql } = await setupWithReceiver({ clock, worker: false });
  const receiver = await listen();
  const make = (mode) => hooks.dispatch({ url: receiver.url, kind: 'a', mode });
  const [done, deleted, parked] = [await make('sync'), await make('sync'), await make('async')];
  await sql('delete from surehook.webhook_deliveries where id = $1', [deleted.deliveryId]);
  await sql(`update surehook.webhook_deliveries set status = 'succeeded', next_attempt_at = null`);
  clock.advance(1000);
  await hooks.startWorker();
  await stateOf(hooks, done.id).toBe('completed');
  await stateOf(hooks, parked.id).toBe('waiting_external');
  clock.advance(60_000);
  await stateOf(hooks, deleted.id).toBe('completed');
  expect(receiver.requests).toHaveLength(1);
});

test('settling a job that was not yet sent withdraws its delivery', async () => {
  const { hooks } = await setupWithReceiver({ worker: false });
  const job = await hooks.dispatch({ url: (await listen()).url, kind: 'a', mode: 'async' });
  await hooks.callbacks.succeed(job.callbackId, 1);
  expect((await hooks.deliveries.get(job.deliveryId)).status).toBe('cancelled');
  expect(await hooks.jobs.get(String(job.id))).toMatchObject({ state: 'completed', result: 1 });
});

test('a key makes a repeat harmless, and an async job needs the public URL', async () => {
  const { hooks } = await setup({ worker: false });
  const input = { url: (await listen()).url, kind: 'a', idempotencyKey: 'k' };
  const jobs = await Promise.all([1, 2, 3].map(() => hooks.dispatch(input)));
  expect(jobs).toEqual([jobs[0], jobs[0], jobs[0]]);
  expect(await hooks.deliveries.count()).toBe(1);
  await expect(hooks.dispatch({ ...input, args: 1 })).rejects.toMatchObject({ code: 'idempotency_conflict' });
  await expect(hooks.dispatch({ ...input, mode: 'async' })).rejects.toThrow('SUREHOOK_PUBLIC_URL');
  await expect(hooks.jobs.get('x')).rejects.toMatchObject({ code: 'not_found' });
});
