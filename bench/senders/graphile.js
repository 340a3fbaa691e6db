import { Logger, makeWorkerUtils, run } from 'graphile-worker';
import postgres from 'postgres';
import { post } from './http.js';

/** Gathers calls while two batches are under way, as Surehook's own producer does. */
function batched(write) {
  let waiting = [];
  let running = 0;
  async function flush() {
    if (waiting.length === 0 || running === 2) return;
    const batch = waiting;
    waiting = [];
    running++;
    await write(batch.map(({ item }) => item));
    running--;
    for (const { resolve } of batch) resolve();
    setImmediate(flush);
  }
  return (item) =>
    new Promise((resolve) => {
      if (waiting.push({ item, resolve }) === 1) setImmediate(flush);
    });
}

/**
 * graphile-worker with its batching on and bulk adds, and one log row for each delivery. The body lives
 * only in the job, so a finished delivery could not be redriven. `batchLog` batches the log rows by hand too.
 */
export async function open({
  databaseUrl,
  concurrency = 256,
  localQueue = 1000,
  poolSize = 10,
  batchLog = false,
}) {
  const sql = postgres(databaseUrl, { max: poolSize, onnotice() {} });
  await sql`create table if not exists attempts (delivery_id bigint primary key, status_code int, duration_ms int, at timestamptz default now())`;
  const shared = { connectionString: databaseUrl, logger: new Logger(() => () => {}) };
  const utils = await makeWorkerUtils(shared);
  await utils.migrate();
  const add = batched((payloads) =>
    utils.addJobs(payloads.map((payload) => ({ identifier: 'deliver', payload }))),
  );
  const log = batchLog
    ? batched(
        (rows) => sql`insert into attempts (delivery_id, status_code, duration_ms)
          select * from json_to_recordset(${rows}::json) as row (id bigint, status int, ms int)`,
      )
    : ({ id, status, ms }) =>
        sql`insert into attempts (delivery_id, status_code, duration_ms) values (${id}, ${status}, ${ms})`;
  let runner;

  return {
    send: (url, body) => add({ url, body }),
    async startWorker() {
      const deliver = async ({ url, body }, { job: { id } }) =>
        void (await log({ id, ...(await post(id, url, body)) }));
      const worker = {
        concurrentJobs: concurrency,
        maxPoolSize: 10,
        localQueue: { size: localQueue },
        completeJobBatchDelay: 0,
        failJobBatchDelay: 0,
      };
      runner = await run({ ...shared, noHandleSignals: true, taskList: { deliver }, preset: { worker } });
    },
    recorded: async () => (await sql`select count(*)::int from attempts where status_code = 200`)[0].count,
    close: () => Promise.all([runner?.stop(), utils.release(), sql.end()]),
  };
}
