import type { Stoppable } from '../common/async.js';
import type { Context } from '../deliveries/context.js';
import { Attempts, type Handler } from './attempt.js';
import { Dispatcher } from './dispatcher.js';
import { startSweeper } from './sweeper.js';

export interface Worker {
  /** Claims no more, finishes and records what is in flight, and resolves. */
  stop(): Promise<void>;
}

/** A worker as the rest of this process sees it. */
export interface RunningWorker extends Worker {
  readonly slotsInUse: number;
}

/** `chores` start other background work, which lives as long as the worker. */
export async function startWorker(
  ctx: Context,
  handlers: ReadonlyMap<string, Handler>,
  chores: readonly (() => Stoppable)[],
): Promise<RunningWorker> {
  const { cipher } = await ctx.vault.open();
  const names = [...handlers.keys()];
  const dispatcher = new Dispatcher(ctx, new Attempts(ctx, cipher, handlers), names);
  const { sweepInterval } = ctx.config;
  const listener = await ctx.queue.listen((destination) => dispatcher.wake(destination));
  const sweeper = sweepInterval === null ? null : startSweeper(ctx, dispatcher, names, sweepInterval);
  const others = chores.map((start) => start());
  const policyChecked = warnOfEviction(ctx);

  async function stop(): Promise<void> {
    // The sweeper hands the dispatcher outcomes, so it ends first. Chores may count the last ones.
    await Promise.all([listener.stop(), sweeper?.stop().then(() => dispatcher.stop()) ?? dispatcher.stop()]);
    await Promise.all([...others.map((chore) => chore.stop()), policyChecked]);
    await ctx.queue.flushed();
  }

  let stopped: Promise<void> | undefined;
  return {
    stop: () => (stopped ??= stop()),
    get slotsInUse() {
      return dispatcher.slotsInUse;
    },
  };
}

async function warnOfEviction({ queue, logger }: Context): Promise<void> {
  const { evictionPolicy } = await queue.status();
  if (evictionPolicy && evictionPolicy !== 'noeviction') {
    logger.warn(
      { evictionPolicy },
      'Redis may evict jobs, which delays deliveries; set maxmemory-policy noeviction',
    );
  }
}
