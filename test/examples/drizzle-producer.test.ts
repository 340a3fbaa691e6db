import { expect, test } from 'vitest';
import { listen, ROOT_KEY, setup } from '../support/harness.js';
import { runScript } from '../support/process.js';

test('the producer sends with its commit, and not with its rollback', async () => {
  const { hooks, databaseUrl, sql } = await setup();
  const receiver = await listen({ secret: (await hooks.secrets.create()).secret });
  const env = {
    DATABASE_URL: databaseUrl,
    REDIS_URL: undefined,
    SUREHOOK_ROOT_KEY: ROOT_KEY,
    SUREHOOK_ALLOW_HOSTS: '127.0.0.0/8',
  };
  const script = new URL('../../examples/drizzle-producer.ts', import.meta.url);
  const produce = (cents) => runScript(script, [receiver.url, 'order-7', cents], { env });

  const first = produce('4200');
  expect((await first.exited).code, first.output).toBe(0);
  const [request] = await receiver.waitFor(1);
  expect([request.verified, request.body.toString()]).toEqual([true, '{"id":"order-7","cents":4200}']);
  expect(first.stdout).toContain(`Stored order-7 with delivery ${request.id}`);

  const second = produce('1');
  expect((await second.exited).code).toBe(1);
  expect(second.stderr).toContain('duplicate key');
  expect((await hooks.deliveries.list()).items.map(({ id }) => id)).toEqual([request.id]);
  expect(await sql('select * from orders')).toEqual([{ id: 'order-7', cents: 4200 }]);
});
