import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { waitForDelivery } from '../../src/testing/index.js';
import { listen, ROOT_KEY, setup } from '../support/harness.js';
import { runCli } from '../support/process.js';
import { startTcpProxy } from '../support/tcp-proxy.js';

// In a process of its own, since the fault that this guards against blocks the event loop for good.
test('a worker lives on when its queue on Postgres is opened again during an outage', async () => {
  const { hooks, databaseUrl } = await setup({ worker: false });
  const receiver = await listen();
  const proxy = await startTcpProxy(databaseUrl);
  onTestFinished(() => proxy.close());
  const env = { DATABASE_URL: proxy.url, SUREHOOK_ROOT_KEY: ROOT_KEY, SUREHOOK_ALLOW_HOSTS: '127.0.0.1' };
  const worker = runCli(['worker'], { env });
  onTestFinished(async () => {
    await worker.kill('SIGKILL');
  });
  await worker.waitForOutput(/Worker started/);

  proxy.refuse();
  await worker.waitForOutput(/The queue is down/);
  // Long enough for the consumer to be replaced, which nothing announces.
  await sleep(2000);
  proxy.restore();

  await worker.waitForOutput(/The queue is back/, 15_000);
  const { id } = await hooks.send({ url: receiver.url, payload: 1 });
  expect(await waitForDelivery(hooks, id)).toMatchObject({ status: 'succeeded' });
  expect(await worker.kill('SIGTERM')).toMatchObject({ code: 0 });
});
