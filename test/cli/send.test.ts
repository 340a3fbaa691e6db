import { expect, test } from 'vitest';
import { createHandler, toNodeListener } from '../../src/http/index.js';
import { ADMIN_TOKEN, SEND_TOKEN, serveListener } from '../http/client.js';
import { deferred, listen, SECRET } from '../support/harness.js';
import { runCli } from '../support/process.js';
import { fileOf, runHere, SAVED_AS, startCli } from './support.js';

const linesTo = (url, count) => Array.from({ length: count }, (_, n) => JSON.stringify({ url, payload: n }));

test('send keeps the bytes of an argument, a file and standard input, and signs as told', async () => {
  const { cli, json, env } = await startCli();
  const receiver = await listen({ scheme: 'stripe', secret: SECRET });
  const signing = ['--scheme', 'stripe', '--secret-file', fileOf(`${SECRET}\r\n`), '--wait'];
  const typed = ' {"n": 12345678901234567890, "n": 1.50}\n';
  const binary = Buffer.from([0xff, 0xfe, 0, 13, 10]);

  const sent = await json('send', receiver.url, typed, '-H', 'X-Trace: a:b', ...signing);
  expect(sent.status).toBe('succeeded');
  const { id } = await json(
    'send',
    receiver.url,
    '--body-file',
    fileOf(binary),
    '--content-type',
    'a/b',
    ...signing,
  );
  expect((await runCli(['send', receiver.url, ...signing], { env, input: typed }).exited).code).toBe(0);

  expect(receiver.requests.map(({ body }) => body)).toEqual([Buffer.from(typed), binary, Buffer.from(typed)]);
  expect(receiver.requests[0].headers).toMatchObject({
    'x-trace': 'a:b',
    'content-type': 'application/json',
  });
  expect((await cli('deliveries', 'show', id, '--body')).bytes).toEqual(binary);
  expect(await cli('send', receiver.url, '{a:1}')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('not valid JSON'),
  });
});

test('--wait tells failure from still waiting, and the send token only sends', async () => {
  const { cli, url } = await startCli({ abandonAfter: 0 });
  const receiver = await listen({ respond: () => 500 });
  expect((await cli('send', receiver.url, '1', '--wait')).code).toBe(1);
  const later = new Date(Date.now() + 3_600_000).toISOString();
  expect((await cli('send', receiver.url, '1', '--deliver-at', later, '--wait-timeout', '1ms')).code).toBe(7);

  const env = { SUREHOOK_URL: url, SUREHOOK_SEND_TOKEN: SEND_TOKEN };
  expect((await runHere(['send', receiver.url, '1'], env)).code).toBe(0);
  expect(await runHere(['send', receiver.url, '1', '--wait'], env)).toMatchObject({ code: 4, stdout: '' });
});

test('JSON Lines give the same bodies however the file was saved', async () => {
  const { json } = await startCli();
  const receiver = await listen();
  // In UTF-16, the last two characters hold the bytes of LF and CR.
  const payloads = ['{"n": 12345678901234567890}', '"Zoë 🎉 上不"'];
  const text = payloads.map((payload) => `{"url":"${receiver.url}","payload":${payload}}\n`).join('');
  for (const [name, save] of Object.entries(SAVED_AS)) {
    const sent = await json('send', '--file', fileOf(save(text)), '--wait');
    const bodies = sent.map(({ id }) => receiver.requests.find((each) => each.id === id).body.toString());
    expect(bodies, name).toEqual(payloads);
  }
});

test('a fault of syntax or encoding names its line, and nothing is sent', async () => {
  const { cli, hooks } = await startCli({ worker: false });
  const good = linesTo((await listen()).url, 1001).join('\n');
  for (const [last, problem] of [
    ['{"url": }', 'is not valid JSON'],
    ['{},{}', 'is not valid JSON'],
    ['[{}]', 'is not a JSON object'],
    ['{"subject":"café"}', 'is not UTF-8'],
  ]) {
    const { code, stderr } = await cli('send', '--file', fileOf(Buffer.from(`${good}\n\n${last}`, 'latin1')));
    expect([code, stderr]).toEqual([2, expect.stringContaining(`line 1003: ${problem}`)]);
  }
  expect((await hooks.deliveries.list()).items).toEqual([]);
});

test("the server's refusal names its line and what was accepted, and --from-line goes on", async () => {
  const { cli, json, hooks } = await startCli({ worker: false });
  const lines = linesTo((await listen()).url, 1005);
  const file = fileOf(['', ...lines.with(1002, '{"url":"nowhere","payload":1}')].join('\n'));
  const { code, stdout, stderr } = await cli('send', '--file', file, '--json');
  expect(code).toBe(2);
  expect(stderr).toMatch(
    /line 1004: url: .* Accepted: lines 2 to 1001 \(1,000 deliveries\).*--from-line 1002/,
  );
  expect(JSON.parse(stdout)).toHaveLength(1000);

  const rest = await json('send', '--file', fileOf(['', ...lines].join('\n')), '--from-line', '1002');
  expect(rest.map(({ line }) => line)).toEqual([1002, 1003, 1004, 1005, 1006]);
  expect(await hooks.deliveries.count({})).toBe(1005);
});

test('batches shrink to the limits of the server, and a conflict names its line', async () => {
  const { cli, json } = await startCli({ worker: false, limits: { batchMessages: 3, batchBytes: 400 } });
  const { url } = await listen();
  expect(await json('send', '--file', fileOf(linesTo(url, 20).join('\n')))).toHaveLength(20);

  const keyed = (payload) => JSON.stringify({ url, payload, idempotency_key: 'k' });
  await json('send', '--file', fileOf(keyed(1)));
  const { code, stderr } = await cli('send', '--file', fileOf([...linesTo(url, 1), keyed(2)].join('\n')));
  expect([code, stderr]).toEqual([6, expect.stringMatching(/line 2: idempotency_key.*Nothing was accepted/)]);
});

test('a lost answer and an interrupt both say which lines are stored', async () => {
  const { hooks } = await startCli({ worker: false });
  const listener = toNodeListener(createHandler(hooks));
  const args = [
    'send',
    '--file',
    fileOf(linesTo((await listen()).url, 2001).join('\n')),
    '--token',
    ADMIN_TOKEN,
  ];

  let requests = 0;
  const dropping = await serveListener((request, response) =>
    ++requests === 1 ? listener(request, response) : request.destroy(),
  );
  const { code, stderr } = await runHere([...args, '--server', dropping]);
  expect([code, stderr]).toEqual([
    3,
    expect.stringMatching(/lines 1 to 1000 .* may not be stored: lines 1001 to 2000/),
  ]);

  const arrived = deferred();
  const holding = await serveListener((...exchange) => arrived.resolve(exchange));
  const child = runCli([...args, '--server', holding]);
  const exchange = await arrived.promise;
  const exited = child.kill('SIGINT');
  await child.waitForOutput(/Stopping after the batch in flight/);
  listener(...exchange);
  expect((await exited).code).toBe(1);
  expect(child.stderr).toMatch(/interrupted. Accepted: lines 1 to 1000 .*--from-line 1001/);
});
