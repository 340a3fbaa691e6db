import { ChildProcess } from 'node:child_process';
import { Server, Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll } from 'vitest';
import { dropDatabases } from './postgres.js';

const CLOSING_TIME_MS = 3000;

// The public getActiveResourcesInfo gives kinds only, and the report should say which handle leaked.
const activeHandles = () => (process as unknown as { _getActiveHandles(): unknown[] })._getActiveHandles();
const inherited = new Set(activeHandles());

function describeHandle(handle: unknown) {
  if (handle instanceof ChildProcess) return `child process ${handle.pid}: ${handle.spawnargs.join(' ')}`;
  if (handle instanceof Server) return `server on ${JSON.stringify(handle.address())}`;
  if (handle instanceof Socket && (handle.connecting || handle.localPort)) {
    return `socket from port ${handle.localPort} to port ${handle.remotePort}`;
  }
  return [];
}

const findLeaks = () =>
  activeHandles()
    .filter((handle) => !inherited.has(handle))
    .flatMap(describeHandle);

// Registered before the file's own hooks, so it runs after them.
afterAll(async () => {
  const deadline = Date.now() + CLOSING_TIME_MS;
  while (findLeaks().length > 0 && Date.now() < deadline) await sleep(20);
  const leaks = findLeaks();
  await dropDatabases();
  if (leaks.length > 0) {
    const postgresPort = new URL(process.env.TEST_POSTGRES_URL ?? '').port;
    throw new Error(`This file left open (Postgres is on port ${postgresPort}):\n- ${leaks.join('\n- ')}`);
  }
});
