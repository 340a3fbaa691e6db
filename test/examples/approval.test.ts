import { expect, onTestFinished, test } from 'vitest';
import { ROOT_KEY } from '../support/harness.js';
import { createDatabase, queryOnce } from '../support/postgres.js';
import { freePort, runScript } from '../support/process.js';

test('an approval survives kill -9 between asking and answering, and is asked for once', async () => {
  const env = {
    DATABASE_URL: await createDatabase(),
    REDIS_URL: undefined,
    SUREHOOK_ROOT_KEY: ROOT_KEY,
    PORT: String(await freePort()),
  };
  const start = () => {
    const child = runScript(new URL('../../examples/approval.ts', import.meta.url), ['order-7'], { env });
    onTestFinished(() => child.kill('SIGKILL'));
    return child;
  };

  const first = start();
  const [, url, signature, body] = await first.waitForOutput(
    /curl (\S+) -H 'X-Awa-Signature: (\w+)' -d '(.+)'/,
  );
  const submitted = 'select from surehook.durable_callbacks where submitted_at is not null';
  await expect.poll(() => queryOnce(env.DATABASE_URL, submitted)).toHaveLength(1);
  expect((await first.kill('SIGKILL')).signal).toBe('SIGKILL');

  const second = start();
  await second.waitForOutput(/Waiting for a decision/);
  const reply = await fetch(url, {
    method: 'POST',
    headers: { 'x-awa-signature': signature, connection: 'close' },
    body,
  });
  expect(await reply.json()).toMatchObject({ state: 'Completed' });
  expect((await second.exited).code).toBe(0);
  expect(second.stdout).toContain('Refunding order-7');
  expect(second.stdout).not.toContain('To approve it');
});
