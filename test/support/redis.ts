import { makeTempDir, onFreePort, runProgram } from './process.js';
import { hasRedis, redisPath } from './programs.js';

export { hasRedis };

/** A Redis of the caller's own. It keeps nothing across a restart, unless `args` say so. */
export async function startRedis({ args = [] }: { args?: string[] } = {}) {
  const dir = makeTempDir('redis');
  const launch = async (port: number) => {
    if (!redisPath) throw new Error('redis-server is not on the PATH');
    const defaults = ['--bind', '127.0.0.1', '--port', String(port), '--dir', dir, '--save', ''];
    const child = runProgram(redisPath, [...defaults, ...args]);
    await child.waitForOutput(/Ready to accept connections/i);
    return { child, port };
  };
  let { child, port } = await onFreePort(launch);
  let running = true;
  const end = async (signal: NodeJS.Signals) => {
    running = false;
    await child.kill(signal);
  };

  return {
    url: `redis://127.0.0.1:${port}`,
    port,
    get pid() {
      return child.pid;
    },
    kill: () => end('SIGKILL'),
    stop: () => end('SIGTERM'),
    /** Starts again on the same port. */
    async start() {
      if (running) return;
      ({ child } = await launch(port));
      running = true;
    },
  };
}

export type PrivateRedis = Awaited<ReturnType<typeof startRedis>>;
