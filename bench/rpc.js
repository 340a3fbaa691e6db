import { fork } from 'node:child_process';
import { once } from 'node:events';

/** Milliseconds on a clock that every process on this machine shares. */
export const now = () => Number(process.hrtime.bigint()) / 1e6;

/** In a child: answers the parent's calls, and ends with the parent. */
export function serve(methods) {
  const usage = () => {
    const { user, system } = process.cpuUsage();
    return { cpuMs: (user + system) / 1000, peakRssMb: process.resourceUsage().maxRSS / 1024 };
  };
  process.on('disconnect', () => process.exit());
  process.on('message', async ({ id, method, input }) => {
    try {
      process.send({ id, result: await { usage, ...methods }[method](input) });
    } catch (error) {
      process.send({ id, error: error.stack });
    }
  });
}

/** Starts a plain Node process, with no TypeScript loader to cost it time or memory. */
export function start(file, { stdout = 'ignore', execArgv = [] } = {}) {
  const child = fork(new URL(file, import.meta.url), {
    execArgv,
    stdio: ['ignore', stdout, 'inherit', 'ipc'],
  });
  const exited = once(child, 'exit');
  const waiting = new Map();
  let calls = 0;
  child.on('message', ({ id, result, error }) => {
    if (error) waiting.get(id).reject(new Error(error));
    else waiting.get(id).resolve(result);
    waiting.delete(id);
  });
  exited.then(() => {
    for (const { reject } of waiting.values()) reject(new Error(`${file} ended during a call`));
  });
  return {
    call: (method, input) =>
      new Promise((resolve, reject) => {
        waiting.set(++calls, { resolve, reject });
        child.send({ id: calls, method, input });
      }),
    async stop() {
      if (child.connected) child.disconnect();
      await exited;
    },
  };
}
