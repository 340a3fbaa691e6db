import { describe, expect, onTestFinished, test } from 'vitest';
import { ignore } from '../../src/common/async.js';
import { createBackend } from '../../src/queue/backend.js';
import { deferred, setup } from '../support/harness.js';
import { ENDINGS, startSaboteur } from '../support/saboteur.js';

/** Errors that would have ended the host's process. */
function collectCrashes() {
  const crashes: unknown[] = [];
  const collect = (error) => void crashes.push(error.stack);
  process.on('uncaughtException', collect).on('unhandledRejection', collect);
  onTestFinished(() => void process.off('uncaughtException', collect).off('unhandledRejection', collect));
  return crashes;
}

describe.each(ENDINGS)('a connection that is %s, at whatever step', (ending) => {
  test("of the queue on Postgres, does not end the host's process", async () => {
    const { databaseUrl } = await setup({ worker: false });
    const saboteur = await startSaboteur(databaseUrl, ending);
    onTestFinished(() => saboteur.close());
    const backend = createBackend({ databaseUrl: saboteur.url, redisUrl: null } as never);
    const crashes = collectCrashes();

    const steps = await saboteur.atEachStep(async (step) => {
      const wokenOrFailed = deferred<unknown>();
      const consumer = backend.openConsumer(`wakes-${step}`, wokenOrFailed.resolve, wokenOrFailed.resolve);
      await consumer.ready;
      const producer = backend.openProducer(`wakes-${step}`);
      const added = producer.add([{ wake: [['destination', 'tenant']] }]).catch(wokenOrFailed.resolve);
      await wokenOrFailed.promise;
      await Promise.all([consumer.close(), added.then(() => producer.close(), ignore)]);
    });

    expect(steps).toBeGreaterThan(15);
    expect(crashes).toEqual([]);
  });
});
