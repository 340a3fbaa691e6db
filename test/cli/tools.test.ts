import { expect, onTestFinished, test } from 'vitest';
import { ROOT_KEY, SECRET, setup } from '../support/harness.js';
import { makeTempDir, runCli } from '../support/process.js';
import { runHere } from './support.js';

async function startListening(...flags) {
  const child = runCli(['listen', '--port', '0', ...flags]);
  onTestFinished(() => child.kill());
  return { child, url: (await child.waitForOutput(/Listening on (\S+)/))[1] };
}

test('listen verifies, prints, and fails the first requests', async () => {
  const { hooks } = await setup({ retryLadder: '10ms' });
  const { child, url } = await startListening('--secret', SECRET, '--fail', '503', '--first', '2');
  await hooks.send({ url, body: 'hello \x1b[2J', signing: { secret: SECRET } });
  await child.waitForOutput(/answered 200\n {2}hello \\u001b\[2J/);
  expect(child.stdout.match(/verified {2}answered \d+/g).map((line) => line.slice(-3))).toEqual([
    '503',
    '503',
    '200',
  ]);
  await hooks.send({ url, payload: 1 });
  await child.waitForOutput(/NOT VERIFIED .* answered 401/);
  expect((await child.kill('SIGINT')).code).toBe(0);
});

test('listen hangs when told to, and still stops', async () => {
  const { child, url } = await startListening('--hang', '--json');
  const outcome = fetch(url, { method: 'POST', body: 'x' }).catch(() => 'dropped');
  const [line] = await child.waitForOutput(/{.*}\n/);
  expect(JSON.parse(line)).toMatchObject({ body: 'x', verified: null, status: null });
  expect((await child.kill()).code).toBe(0);
  expect(await outcome).toBe('dropped');
});

test('the root key is rotated, as doctor confirms', async () => {
  const { databaseUrl, hooks } = await setup();
  const { id, secret } = await hooks.secrets.create();
  const NEW_KEY = 'a1'.repeat(32);
  const withKey = (key, args, env?) =>
    runHere(args, { DATABASE_URL: databaseUrl, SUREHOOK_ROOT_KEY: key, ...env });
  const add = (key) => withKey(ROOT_KEY, ['root-key', 'add'], { SUREHOOK_NEW_ROOT_KEY: key });

  const refused = await withKey(NEW_KEY, ['doctor', '--json']);
  expect(refused.code).toBe(1);
  expect(JSON.parse(refused.stdout)).toContainEqual(
    expect.objectContaining({ name: 'root key', status: 'fail' }),
  );
  for (const key of ['', 'short', ROOT_KEY]) {
    expect(await add(key)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('SUREHOOK_NEW_ROOT_KEY'),
    });
  }
  expect((await add(NEW_KEY)).stdout).toMatch(/2 root keys.*Next: .*root-key retire/s);
  for (const key of [ROOT_KEY, NEW_KEY]) expect((await withKey(key, ['doctor'])).code).toBe(0);
  expect((await withKey(NEW_KEY, ['root-key', 'retire'])).stdout).toContain('Retired 1 root key.');
  expect((await withKey(ROOT_KEY, ['doctor'])).code).toBe(1);
  expect((await hooks.secrets.reveal(id)).secret).toBe(secret);
});

test('commands find the dev of their folder while it runs', { timeout: 90_000 }, async () => {
  const unset = ['DATABASE_URL', 'REDIS_URL', 'SUREHOOK_URL', 'SUREHOOK_ADMIN_TOKEN', 'SUREHOOK_ROOT_KEY'];
  const options = {
    cwd: makeTempDir('project'),
    env: Object.fromEntries(unset.map((name) => [name, undefined])),
  };
  const dev = runCli(['dev', '--port', '0'], options);
  onTestFinished(() => dev.kill());
  await dev.waitForOutput(/Surehook is running/);
  const codeOf = async (...args) => (await runCli(args, options).exited).code;
  // With no token in the environment, nothing is dialled unless dev is found.
  expect(await Promise.all([codeOf('stats'), codeOf('doctor')])).toEqual([0, 0]);
  await dev.kill();
  expect(await codeOf('stats')).toBe(4);
});
