import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { vi } from 'vitest';
import { run } from '../../src/cli/program.js';
import { ADMIN_TOKEN, startApi } from '../http/client.js';
import { makeTempDir } from '../support/process.js';

/** Runs the program in this process, with only these of Surehook's variables. */
export async function runHere(args: string[], env = {}) {
  const before = process.env;
  const others = Object.entries(before).filter(([name]) => !/^(SUREHOOK_|DATABASE_URL|REDIS_URL)/.test(name));
  process.env = { ...Object.fromEntries(others), ...env };
  const chunks = { stdout: [], stderr: [] };
  const spies = Object.keys(chunks).map((name) =>
    vi.spyOn(process[name], 'write').mockImplementation((chunk) => chunks[name].push(Buffer.from(chunk)) > 0),
  );
  try {
    const code = await run(args);
    const bytes = Buffer.concat(chunks.stdout);
    return { code, bytes, stdout: bytes.toString(), stderr: Buffer.concat(chunks.stderr).toString() };
  } finally {
    for (const spy of spies) spy.mockRestore();
    process.env = before;
  }
}

/** A real server, and the program pointed at it. */
export async function startCli(options?) {
  const server = await startApi(options);
  const env = { SUREHOOK_URL: server.url, SUREHOOK_ADMIN_TOKEN: ADMIN_TOKEN };
  const cli = (...args) => runHere(args, env);
  async function json(...args) {
    const { code, stdout, stderr } = await cli(...args, '--json');
    if (code !== 0) throw new Error(`exit code ${code}: ${stderr}`);
    return JSON.parse(stdout);
  }
  return { ...server, env, cli, json };
}

export function fileOf(content) {
  const path = join(makeTempDir('cli'), 'input');
  writeFileSync(path, content);
  return path;
}

const crlf = (text) => text.replaceAll('\n', '\r\n');

/** The ways in which editors and shells save the same text. */
export const SAVED_AS = {
  clean: (text) => Buffer.from(text),
  'UTF-8 with a BOM and CRLF': (text) => Buffer.from(`\uFEFF${crlf(text)}`),
  'UTF-16 LE': (text) => Buffer.from(`\uFEFF${crlf(text)}`, 'utf16le'),
  'UTF-16 BE': (text) => Buffer.from(`\uFEFF${crlf(text)}`, 'utf16le').swap16(),
  'UTF-16 without a BOM': (text) => Buffer.from(text, 'utf16le'),
  'blank lines': (text) => Buffer.from(`\n${text.replaceAll('\n', '\n \t\n')}`),
};
