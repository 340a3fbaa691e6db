import { expect, onTestFinished, test } from 'vitest';
import { createSurehook } from '../../src/index.js';
import { createBackend } from '../../src/queue/backend.js';
import { waitForDelivery } from '../../src/testing/index.js';
import { deferred, listen, setup } from '../support/harness.js';
import { ENDINGS, startSaboteur } from '../support/saboteur.js';

/** `crashes` gathers the errors that would have ended the host's process. */
async function sabotage(databaseUrl, ending) {
  const saboteur = await startSaboteur(databaseUrl, ending);
  const crashes: string[] = [];
  const collect = (error) => void crashes.push(error.stack);
  process.on('uncaughtException', collect).on('unhandledRejection', collect);
  onTestFinished(async () => {
    await saboteur.close();
    process.off('uncaughtException', collect).off('unhandledRejection', collect);
  });
  return { ...saboteur, crashes };
}

test.each(ENDINGS)('the host outlives a queue connection that is %s, at whatever step', async (ending) => {
  const { databaseUrl } = await setup({ worker: false });
  const { url, atEachStep, crashes } = await sabotage(databaseUrl, ending);
  const backend = createBackend({ databaseUrl: url, redisUrl: null } as never);

  const steps = await atEachStep(async (step) => {
    const wokenOrFailed = deferred<unknown>();
    // As `WakeQueue` does: left open, a consumer that failed to start never yields to a timer.
    const onError = () => wokenOrFailed.resolve(consumer.close());
    const consumer = backend.openConsumer(`wakes-${step}`, wokenOrFailed.resolve, onError);
    await consumer.ready;
    const producer = backend.openProducer(`wakes-${step}`);
    await producer.add([{ wake: [['destination', 'tenant']] }]).catch(wokenOrFailed.resolve);
    await wokenOrFailed.promise;
    await Promise.all([consumer.close(), producer.close()]);
  });

  expect(steps).toBeGreaterThan(10);
  expect(crashes).toEqual([]);
});

test('a connection dropped at any step from migrate to close fails one call at most, as unavailable', async () => {
  const { hooks: watcher, settings } = await setup({ worker: false, sweepInterval: 100, timeout: '2s' });
  const receiver = await listen();
  const { url, atEachStep, crashes } = await sabotage(settings.databaseUrl, 'dropped');
  const failures = new Set();
  const withOneRetry = (call) =>
    call().catch((error) => {
      failures.add(error.code);
      return call();
    });

  const steps = await atEachStep(async (step) => {
    const hooks = await createSurehook({ ...settings, databaseUrl: url });
    try {
      await withOneRetry(() => hooks.migrate());
      await withOneRetry(() => hooks.startWorker());
      const message = { url: receiver.url, payload: step, idempotencyKey: `step-${step}` };
      const { id } = await withOneRetry(() => hooks.send(message));
      expect(await waitForDelivery(watcher, id, { timeout: '30s' })).toMatchObject({ status: 'succeeded' });
    } finally {
      await hooks.close();
    }
  });

  expect(steps).toBeGreaterThan(30);
  expect(crashes).toEqual([]);
  expect([...failures]).toEqual(['database_unavailable']);
}, 240_000);
