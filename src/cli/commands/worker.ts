import { createProbeHandler } from '../../http/probe-handler.js';
import { openEngine, startWorking } from '../engine.js';
import { runUntilSignal } from '../lifecycle.js';
import { listen } from '../server.js';

export const work = ({ port, host }: { port?: number; host: string }) =>
  runUntilSignal(async (life) => {
    const server = port === undefined ? undefined : await listen(life, { port, host });
    const { hooks, ctx } = await openEngine(life);
    await startWorking(life, hooks);
    server?.serve(createProbeHandler(hooks));
    ctx.logger.info({}, server ? `Worker started; probes and metrics on ${server.url}` : 'Worker started');
  });
