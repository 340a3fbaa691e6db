import { expect, test } from 'vitest';
import { waitForDelivery } from '../../src/testing/index.js';
import { setup } from '../support/harness.js';

test.each([
  ['an object with no prototype', Object.create(null)],
  ['an error whose message is no text', Object.assign(new Error(), { message: { code: 7 } })],
])('a handler that throws %s fails only its attempt', async (_, thrown) => {
  const { hooks } = await setup({ worker: false, retryLadder: ['10ms'], publicUrl: 'http://127.0.0.1:1' });
  let calls = 0;
  const resume = () => {
    if (++calls === 1) throw thrown;
  };
  await hooks.startWorker({ handlers: { resume } });
  const { id } = await hooks.callbacks.create({ name: 'scan', handler: 'resume' });
  const { deliveryId } = await hooks.callbacks.succeed(id, 1);
  await waitForDelivery(hooks, deliveryId);
  expect(await hooks.deliveries.attempts(deliveryId)).toMatchObject([
    { errorKind: 'handler' },
    { errorKind: null },
  ]);
});
