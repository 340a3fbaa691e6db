import { sql } from 'drizzle-orm';
import { ignore, repeat, type Stoppable } from '../common/async.js';
import { SECOND } from '../common/duration.js';
import { epochMs, uuidArray } from '../db/fragments.js';
import { readRetryAfter } from '../deliveries/ladder.js';
import { advanceJobs, advanceJobsById } from './advance-jobs.js';
import { BATCH, type Parts } from './parts.js';
import { expire } from './settle.js';
import { inBatches } from './waiters.js';

/** Deadlines that fall close together share a batch. */
const SHORTEST_WAIT_MS = 100;
/** Not zero, since the whole batch may be held by another replica. */
const BACKLOG_WAIT_MS = 5;

interface Due {
  callbacks: { id: string; jobId: number | null }[] | null;
  jobs: number[] | null;
  nextInMs: number | null;
}

/**
 * Fires deadlines and moves jobs on. It is a timer in each worker that reads only Postgres, and while
 * nothing is due it makes one query a second.
 */
export function startChore(parts: Parts): Stoppable {
  const { config, logger, events, clock } = parts.ctx;
  const everyMs = Math.min(config.sweepInterval ?? SECOND, SECOND);
  // Deliveries of jobs that this process has just ended, each with the wait that its reply asked for.
  // Losing these only delays the jobs until their `check_at`.
  let ended = new Map<string, number>();

  async function followEnded(): Promise<void> {
    const taken = ended;
    ended = new Map();
    for (const ids of inBatches([...taken.keys()], BATCH)) {
      await advanceJobs(parts, sql`delivery_id = any(${uuidArray(ids)}) and check_at is not null`, taken);
    }
  }

  const chore = repeat('The check of callbacks and jobs', everyMs, logger, async () => {
    await followEnded();
    const { callbacks, jobs, nextInMs } = await findDue(parts);
    if (callbacks) await expire(parts, callbacks);
    if (jobs) await advanceJobsById(parts, jobs);
    if (callbacks?.length === BATCH || jobs?.length === BATCH) return BACKLOG_WAIT_MS;
    return Math.min(everyMs, Math.max(SHORTEST_WAIT_MS, nextInMs ?? everyMs));
  });

  const stopListening = events.on('recorded', (attempts) => {
    for (const { deliveryId, singleAttempt, outcome } of attempts) {
      if (singleAttempt) ended.set(deliveryId, readRetryAfter(outcome.retryAfter, clock.nowMs()) ?? 0);
    }
    if (ended.size > 0) chore.trigger();
  });

  return {
    async stop() {
      stopListening();
      await chore.stop();
      await followEnded().catch(ignore);
    },
  };
}

// Planned afresh each time: a plan cached while the tables were empty would scan them once they are full.
async function findDue({ ctx }: Parts): Promise<Due> {
  const now = ctx.clock.now;
  const [due] = await ctx.db.unprepared.rows<Due>(sql`
    select
      (select json_agg(due) from (select id, job_id as "jobId" from surehook.durable_callbacks
        where deadline <= ${now} order by deadline limit ${sql.raw(String(BATCH))}) as due) as callbacks,
      (select json_agg(id) from (select id from surehook.dispatch_jobs
        where check_at <= ${now} order by check_at limit ${sql.raw(String(BATCH))}) as due) as jobs,
      ${epochMs(sql`(select min(deadline) from surehook.durable_callbacks) - ${now}`)} as "nextInMs"`);
  return due as Due;
}
