import * as aws from '@aws-sdk/client-lambda';
import { expect, onTestFinished, test } from 'vitest';
import {
  callbackOpenApiPaths,
  createCallbackHandler,
  isCallbackPath,
} from '../../src/http/callback-receiver.js';
import { callbackUrl, verifyCallbackSignature } from '../../src/index.js';
import { manualClock, setup } from '../support/harness.js';
import { answer, setupWithReceiver } from './helpers.js';

const MIB = 2 ** 20;
const KEY = '07'.repeat(32);
const VECTOR = 'b1495225f01fa8cd09e410d288d09b68c1cc9fb2414686c0d3ac13fc905497d9';

test('the verifier matches the published vector, and the URL builder tidies its prefix', () => {
  expect(verifyCallbackSignature({ id: 'abc', signature: VECTOR, secret: KEY })).toBe(true);
  for (const signature of [VECTOR.slice(1), 'z'.repeat(64), '0'.repeat(64), null]) {
    expect(verifyCallbackSignature({ id: 'abc', signature, secret: KEY })).toBe(false);
  }
  const url = (prefix) => callbackUrl({ baseUrl: 'https://a.example/', id: 'x', prefix });
  expect([undefined, 'cb//', '/'].map(url)).toEqual(
    ['/api/callbacks', '/cb', ''].map((prefix) => `https://a.example${prefix}/x/complete`),
  );
});

test("each described route is the receiver's, and no admin route is", () => {
  const paths = Object.keys(callbackOpenApiPaths('callbacks/'));
  expect(paths.filter((path) => isCallbackPath(path, 'callbacks/'))).toHaveLength(6);
  expect(isCallbackPath('/api/admin/callbacks/x/fail', '/callbacks')).toBe(false);
});

test("a bad signature, id or body gets the contract's error and changes nothing", async () => {
  const { hooks, publicUrl } = await setupWithReceiver({ worker: false, callbackSecret: KEY });
  const handle = await hooks.callbacks.create({ name: 'a', heartbeatTimeout: '1h' });
  const before = await hooks.callbacks.get(handle.id);
  const cases = [
    [401, { ...handle, signature: undefined }, 'complete', {}],
    [401, { ...handle, signature: VECTOR }, 'fail', { error: 'x' }],
    [400, { url: `${publicUrl}/api/callbacks/abc/complete`, signature: VECTOR }, 'complete', {}],
    [400, handle, 'complete', '{"payload":'],
    [400, handle, 'complete', '[]'],
    [400, handle, 'fail', {}],
    [400, handle, 'fail', { error: 1 }],
    [400, handle, 'heartbeat', { timeout_seconds: -1 }],
    [400, handle, 'heartbeat', { timeout_seconds: '5' }],
    [400, handle, 'heartbeat', '{"timeout_seconds":1e999}'],
    [413, handle, 'complete', { payload: 'x'.repeat(MIB - 1) }],
    [404, handle, 'succeed', {}],
  ];
  for (const [status, ...request] of cases) {
    expect(await answer(...request)).toEqual({ status, body: { error: expect.any(String) } });
  }
  expect(await hooks.callbacks.get(handle.id)).toEqual(before);

  const payload = `{"b":1, "a":9007199254740993,"c":"${'x'.repeat(MIB - 36)}"}`;
  expect(payload).toHaveLength(MIB);
  const reply = await answer(handle, 'complete', `{ "payload" : ${payload} }`);
  expect(reply.body).toEqual({ id: handle.id, state: 'Completed' });
  expect((await hooks.callbacks.get(handle.id)).resultBytes.toString() === payload).toBe(true);
  expect((await answer(handle, 'complete', {})).status).toBe(404);
});

test('the handler works under any path, unsigned or read-only, and stops reading an endless body', async () => {
  const { hooks } = await setup({ worker: false });
  const { id, url } = await hooks.callbacks.create({ name: 'a' });
  expect(url).toBe(`/api/callbacks/${id}/complete`);
  const call = (options, init = {}) =>
    createCallbackHandler(hooks, { prefix: 'cb', allowUnsigned: true, ...options })(
      new Request(`http://127.0.0.1/host/app/cb/${id}/complete`, { method: 'POST', duplex: 'half', ...init }),
    );
  let chunks = 0;
  const body = new ReadableStream({ pull: (to) => to.enqueue(new Uint8Array(++chunks < 100 ? 65_536 : -1)) });
  expect((await call({}, { body })).status).toBe(413);
  expect(chunks).toBeLessThan(20);
  expect((await call({ readOnly: true })).status).toBe(503);
  expect((await call({ allowUnsigned: false })).status).toBe(401);
  expect((await call({}, { method: 'OPTIONS' })).status).toBe(404);
  expect((await call({})).status).toBe(200);
  expect(await hooks.callbacks.result(id)).toBe(null);
});

test('the AWS SDK succeeds, fails and heartbeats callbacks, and gets the right exceptions', async () => {
  const clock = manualClock();
  const { hooks, publicUrl, logs, sql } = await setupWithReceiver({ clock, worker: false });
  const client = new aws.LambdaClient({
    endpoint: publicUrl,
    region: 'us-east-1',
    credentials: { accessKeyId: 'dummy', secretAccessKey: 'dummy' },
    defaultsMode: 'standard',
  });
  onTestFinished(() => client.destroy());
  const succeed = (input) => client.send(new aws.SendDurableExecutionCallbackSuccessCommand(input));
  const fail = (input) => client.send(new aws.SendDurableExecutionCallbackFailureCommand(input));
  const heartbeat = (input) => client.send(new aws.SendDurableExecutionCallbackHeartbeatCommand(input));
  const [won, empty, lost, mute, late] = await Promise.all(
    [1, 2, 3, 4, 5].map(() => hooks.callbacks.create({ name: 'aws', heartbeatTimeout: '10s' })),
  );

  await succeed({ CallbackId: empty.token });
  await fail({ CallbackId: mute.token });
  await fail({
    CallbackId: lost.token,
    Error: { ErrorType: 'T', ErrorMessage: 'M', ErrorData: 'D', StackTrace: ['S'] },
  });
  expect((await hooks.callbacks.get(lost.id)).error).toEqual({
    type: 'T',
    message: 'M',
    data: 'D',
    stackTrace: ['S'],
  });
  expect(await hooks.callbacks.get(empty.id)).toMatchObject({ state: 'succeeded', resultBytes: null });
  expect((await hooks.callbacks.get(mute.id)).state).toBe('failed');

  clock.advance(9000);
  await heartbeat({ CallbackId: won.token });
  clock.advance(9000);
  const tooLarge = succeed({ CallbackId: won.token, Result: Buffer.alloc(MIB + 1) });
  await expect(tooLarge).rejects.toBeInstanceOf(aws.InvalidParameterValueException);
  const Result = Buffer.alloc(MIB, Buffer.from([0xff, 0, 0x22]));
  await succeed({ CallbackId: won.token, Result });
  expect(Result.equals((await hooks.callbacks.get(won.id)).resultBytes)).toBe(true);

  await expect(succeed({ CallbackId: won.token })).rejects.toBeInstanceOf(aws.CallbackTimeoutException);
  await expect(heartbeat({ CallbackId: late.token })).rejects.toBeInstanceOf(aws.CallbackTimeoutException);
  await expect(fail({ CallbackId: 'not a token' })).rejects.toBeInstanceOf(
    aws.InvalidParameterValueException,
  );
  for (const CallbackId of ['ab+/cd==', late.token.slice(0, 32) + won.token.slice(32)]) {
    await expect(succeed({ CallbackId })).rejects.toMatchObject({ name: 'ResourceNotFoundException' });
  }
  const stored = await sql('select c::text from surehook.durable_callbacks c');
  expect(JSON.stringify([logs, stored, await hooks.callbacks.list()]).includes(late.token.slice(32))).toBe(
    false,
  );
});
