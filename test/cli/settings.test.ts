import { expect, test } from 'vitest';
import { DEFAULT_SERVER, resolveConnection } from '../../src/cli/api/connection.js';
import { parseEnvFile } from '../../src/cli/env-file.js';
import { ADMIN_TOKEN } from '../http/client.js';
import { runCli } from '../support/process.js';
import { fileOf, runHere, SAVED_AS, startCli } from './support.js';

const parse = (content) => Object.fromEntries(parseEnvFile({ name: '.env', bytes: Buffer.from(content) }));

test.each(Object.entries(SAVED_AS))('an env file reads the same as %s', (_, save) => {
  const text = `A=Zoë # note\n  # comment\nexport B = "x # y" # note\nC=pass#word\nD=\nE='{"a":"\\n"}'\n`;
  expect(parse(save(text))).toEqual({ A: 'Zoë', B: 'x # y', C: 'pass#word', D: '', E: '{"a":"\\n"}' });
});

test('a quoted value may span lines, and a fault names its line without quoting it', () => {
  expect(parse('A="one\r\ntwo\\nthree"\r\nB=1')).toEqual({ A: 'one\ntwo\nthree', B: '1' });
  for (const line of [
    'hunter2',
    'B="hunter2',
    'B="hunter2"x',
    'B=“hunter2”',
    Buffer.from('B=hunter2é', 'latin1'),
  ]) {
    expect(() => parse(Buffer.concat([Buffer.from('A=1\n'), Buffer.from(line)]))).toThrow(
      /^\.env, line 2: (?!.*hunter2)/,
    );
  }
});

test('--env-file works before and after the command, and the environment wins', async () => {
  const { url } = await startCli({ worker: false });
  const file = fileOf(SAVED_AS['UTF-16 LE'](`SUREHOOK_ADMIN_TOKEN=${ADMIN_TOKEN}\n`));
  const args = ['stats', '--server', url, '--env-file', file];
  const child = runCli(args, { env: { SUREHOOK_ADMIN_TOKEN: undefined } });
  expect((await child.exited).code, child.output).toBe(0);
  expect((await runHere(['--env-file', file, 'stats', '--server', url])).code).toBe(0);
  expect((await runHere(args, { SUREHOOK_ADMIN_TOKEN: 'wrong' })).code).toBe(4);
});

test("flags beat the environment, and dev's token goes to dev alone", () => {
  const dev = { url: 'http://127.0.0.1:5', adminToken: 'dev' };
  const resolve = (options, env = {}, access = 'admin') => resolveConnection(options, access, env, () => dev);
  const env = { SUREHOOK_URL: 'https://a.example/hooks/', SUREHOOK_SEND_TOKEN: 'send' };
  expect(resolve({})).toMatchObject({ url: dev.url, token: 'dev' });
  expect(resolve({ token: 't' })).toMatchObject({ url: DEFAULT_SERVER, token: 't' });
  expect(resolve({}, env, 'send')).toMatchObject({ url: 'https://a.example/hooks', token: 'send' });
  expect(resolve({ server: 'http://b.example', token: 't' }, env)).toMatchObject({
    url: 'http://b.example',
    token: 't',
  });
  expect(() => resolve({}, env)).toThrow(/set SUREHOOK_ADMIN_TOKEN/);
  expect(() => resolve({ server: '' })).toThrow(/must be a URL/);
});
