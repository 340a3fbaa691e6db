import { expect, test } from 'vitest';
import { waitForDelivery } from '../../src/testing/index.js';
import { listen, setup } from '../support/harness.js';

const fail = () => {
  throw new Error('the log is full');
};

test.each([
  ['throws', fail],
  ['rejects', async () => fail()],
])('a logger that %s stops no delivery and no shutdown', async (_, log) => {
  const logger = { debug: log, info: log, warn: log, error: log };
  const { hooks } = await setup({ logger, retryLadder: ['10ms'] });
  let calls = 0;
  const receiver = await listen({ respond: () => (++calls === 1 ? 500 : 200) });
  const { id } = await hooks.send({ url: receiver.url, payload: 1 });
  expect(await waitForDelivery(hooks, id)).toMatchObject({ status: 'succeeded', attemptCount: 2 });
  await hooks.close();
});
