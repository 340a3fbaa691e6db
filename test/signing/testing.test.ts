import { expect, onTestFinished, test } from 'vitest';
import { generateSecret } from '../../src/signing/sign.js';
import { startReceiver, waitForDelivery } from '../../src/testing/index.js';
import { SCHEMES, schemes, signed } from './helpers.js';

async function start(options?) {
  const receiver = await startReceiver(options);
  onTestFinished(receiver.close);
  return receiver;
}

const hit = (url, { headers, body } = {}) => fetch(url, { method: 'POST', headers, body });

test.each(SCHEMES)('the receiver verifies and records %s', async (scheme) => {
  const secret = generateSecret(schemes.get(scheme));
  const seen = [];
  const receiver = await start({ scheme, secret, onRequest: (request) => seen.push(request) });
  const url = `${receiver.url}/hook?a=1`;
  const request = signed(scheme, secret, { url });
  expect((await hit(url, request)).status).toBe(200);
  expect((await hit(url, { ...request, body: 'other' })).status).toBe(401);
  expect(seen).toMatchObject([
    { id: 'msg_1', path: '/hook?a=1', body: request.body, verified: true },
    { verified: false },
  ]);
  await expect(receiver.waitFor(3, { timeout: 1 })).rejects.toThrow(
    /saw 2, of which 1 did not verify: no sig/,
  );
});

test('a test decides each reply', async () => {
  const receiver = await start();
  receiver.respond = async () => ({ status: 429, headers: { 'retry-after': '7' }, body: 'later' });
  receiver.failNext(2, 503);
  expect([(await hit(receiver.url)).status, (await hit(receiver.url)).status]).toEqual([503, 503]);
  const reply = await hit(receiver.url);
  expect([reply.status, reply.headers.get('retry-after'), await reply.text()]).toEqual([429, '7', 'later']);
  expect(receiver.requests[0].verified).toBeNull();

  receiver.respond = () => undefined;
  expect(await (await hit(receiver.url)).text()).toMatch(/^respond: must give a status/);
  receiver.secret = generateSecret(schemes.get('standard'));
  expect((await hit(receiver.url)).status).toBe(401);
});

test('the receiver counts open requests, and closing ends them and those who wait', async () => {
  const receiver = await start({ respond: () => new Promise(() => {}) });
  const hung = Promise.allSettled([1, 2, 3].map(() => hit(receiver.url)));
  expect(await receiver.waitFor(3)).toHaveLength(3);
  expect(receiver.maxConcurrent).toBe(3);
  await Promise.all([expect(receiver.waitFor(4)).rejects.toThrow(/before it closed/), receiver.close()]);
  expect((await hung).map((each) => each.status)).toEqual(['rejected', 'rejected', 'rejected']);
});

test('the receiver does not start with a wrong secret or a busy port', async () => {
  await expect(startReceiver({ secret: 'short' })).rejects.toThrow(/^secret:/);
  const port = Number(new URL((await start()).url).port);
  await expect(startReceiver({ port })).rejects.toThrow(/EADDRINUSE/);
});

test('waitForDelivery awaits an end, a timeout or an abort', async () => {
  const statuses = ['pending', 'retrying', 'abandoned'];
  const get = async () => ({ status: statuses.shift() ?? 'retrying', lastError: 'HTTP 500' });
  const hooks = { deliveries: { get } };
  expect((await waitForDelivery(hooks, 'a')).status).toBe('abandoned');
  await expect(waitForDelivery(hooks, 'a', { timeout: '10ms' })).rejects.toThrow(/still retrying.*HTTP 500/);
  await expect(waitForDelivery(hooks, 'a', { signal: AbortSignal.timeout(10) })).rejects.toMatchObject({
    name: 'TimeoutError',
  });
  await expect(waitForDelivery({ deliveries: { get: async () => null } }, 'a')).rejects.toThrow(
    /no delivery/,
  );
});
