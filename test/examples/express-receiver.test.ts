import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { expect, onTestFinished, test } from 'vitest';
import { generateSecret } from '../../src/signing/sign.js';
import { schemes, signed } from '../signing/helpers.js';

test('the Express receiver handles a webhook once, and refuses a forged one', async () => {
  const secret = generateSecret(schemes.get('standard'));
  const child = spawn(process.execPath, ['--import', 'tsx', 'examples/express-receiver.ts'], {
    env: { ...process.env, WEBHOOK_SECRET: secret, PORT: '0', FORCE_COLOR: '0' },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const exited = once(child, 'close');
  onTestFinished(async () => {
    child.kill();
    await exited;
  });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const nextLine = async () => (await lines.next()).value;
  const url = (await nextLine()).replace('listening on ', '');
  const statusOf = async ({ headers, body }) =>
    (await fetch(url, { method: 'POST', headers: { ...headers, 'content-type': 'application/json' }, body }))
      .status;

  const first = signed('standard', secret, { id: 'a', body: '{"n": 1}' });
  expect(await statusOf({ ...first, body: '{"n": 2}' })).toBe(401);
  expect(await statusOf(first)).toBe(204);
  expect(await statusOf(first)).toBe(204);
  expect(await statusOf(signed('standard', secret, { id: 'b', body: '{"n": 3}' }))).toBe(204);
  expect([await nextLine(), await nextLine()]).toEqual(['received a { n: 1 }', 'received b { n: 3 }']);
});
