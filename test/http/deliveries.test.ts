import { expect, test } from 'vitest';
import { waitForDelivery } from '../../src/testing/index.js';
import { listen, SECRET } from '../support/harness.js';
import { DELIVERIES, nextLink, SEND, startApi } from './client.js';

const PAYLOAD = '{"b":1, "a":9007199254740993,\n "camelKey":"é&<\\u00e9", "n":1.0e0}';

test('a payload arrives, and is read back, exactly as it was typed', async () => {
  const { api, hooks } = await startApi();
  const receiver = await listen({ secret: SECRET });
  const sent = await api.post(
    SEND,
    `\ufeff{"url":"${receiver.url}/a", "event_type":"job.done", "payload": ${PAYLOAD} ,
      "headers":{"X-camelCase":"1","x_snake_case":"2"}, "signing":{"secret":"${SECRET}"}}`,
  );
  expect(sent).toMatchObject({
    status: 202,
    json: { status: 'pending', event_type: 'job.done', attempt_count: 0 },
  });
  await waitForDelivery(hooks, sent.json.id);
  expect(receiver.requests).toMatchObject([
    { verified: true, headers: { 'x-camelcase': '1', x_snake_case: '2' } },
  ]);
  expect(receiver.requests[0].body.toString()).toBe(PAYLOAD);
  expect((await api.get(`${DELIVERIES}/${sent.json.id}/body`)).text).toBe(PAYLOAD);
  expect((await api.get(`${DELIVERIES}/${sent.json.id}/attempts`)).json).toMatchObject([
    { number: 1, status_code: 200 },
  ]);
});

test('a body is served as a download, whatever its type', async () => {
  const { api } = await startApi({ worker: false });
  const { url } = await listen();
  const bytes = Buffer.concat([Buffer.from('<script>alert(1)</script>'), Buffer.from([0, 255])]);
  const { json } = await api.post(SEND, {
    url,
    body_base64: bytes.toString('base64'),
    content_type: 'text/html',
  });
  const body = await api.get(`${DELIVERIES}/${json.id}/body`);
  expect(body.bytes).toEqual(bytes);
  expect(Object.fromEntries(body.headers)).toMatchObject({
    'content-type': 'application/octet-stream',
    'content-disposition': 'attachment',
    'content-security-policy': "default-src 'none'; sandbox",
    'x-content-type-options': 'nosniff',
    'x-original-content-type': 'text/html',
  });
});

test('a batch is stored whole, and Link pages through it with the filter kept', async () => {
  const { api } = await startApi({ worker: false });
  const { url } = await listen();
  const messages = Array.from({ length: 7 }, (_, n) => ({ url, payload: n, tenant: n < 5 ? 'a&b' : 'c' }));
  expect((await api.post(SEND, [...messages, { url }])).json.field).toBe('[7].payload');
  const { json: sent } = await api.post(SEND, messages);
  const seen = [];
  for (let path = `${DELIVERIES}?tenant=a%26b&status=PENDING&limit=2`; path; ) {
    const page = await api.get(path);
    seen.push(page.json.map(({ id }) => id));
    path = nextLink(page);
  }
  expect(seen.map((page) => page.length)).toEqual([2, 2, 1]);
  expect(seen.flat().reverse()).toEqual(sent.slice(0, 5).map(({ id }) => id));
});

test('an idempotency key returns the first delivery, and conflicts with another body', async () => {
  const { api } = await startApi({ worker: false });
  const message = { url: (await listen()).url, payload: null, idempotency_key: 'k' };
  const first = await api.post(SEND, message);
  expect((await api.post(SEND, message)).json.id).toBe(first.json.id);
  expect(await api.post(SEND, { ...message, payload: 2 })).toMatchObject({
    status: 409,
    json: { code: 'idempotency_conflict', field: 'idempotency_key' },
  });
});

test('bulk redeliver counts first, and goes on from its cursor', async () => {
  const { api, hooks } = await startApi({ abandonAfter: 0 });
  const receiver = await listen({ respond: () => 500 });
  const sent = await hooks.sendMany([1, 2, 3].map((payload) => ({ url: receiver.url, payload })));
  const ends = () => Promise.all(sent.map(async ({ id }) => (await waitForDelivery(hooks, id)).status));
  await ends();
  receiver.respond = () => 200;
  const redeliver = async (extra) =>
    (await api.post(`${DELIVERIES}/redeliver`, { status: 'abandoned', since: '7d', ...extra })).json;

  expect(await redeliver({ dry_run: true })).toEqual({ count: 3 });
  expect(await ends()).toEqual(['abandoned', 'abandoned', 'abandoned']);
  expect(await redeliver({ limit: 2 })).toEqual({ count: 2, next_cursor: sent[1].id });
  expect(await redeliver({ cursor: sent[1].id })).toEqual({ count: 1 });
  expect(await ends()).toEqual(['succeeded', 'succeeded', 'succeeded']);
});
