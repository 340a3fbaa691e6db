import { Queue, Worker } from 'bullmq';
import { Redis } from 'ioredis';
import postgres from 'postgres';
import { post } from './http.js';

/** The usual hand-written sender: insert, one BullMQ job, select, POST, update and log. */
export async function open({ databaseUrl, redisUrl, concurrency = 64, poolSize = 10 }) {
  const sql = postgres(databaseUrl, { max: poolSize, onnotice() {} });
  await sql`
    create table if not exists deliveries (id bigint generated always as identity primary key, url text not null,
      body bytea storage external not null, status text not null default 'pending', attempts int not null default 0);
    create table if not exists attempts (delivery_id bigint primary key, status_code int, duration_ms int, at timestamptz default now())
  `.simple();
  const connect = () => new Redis(redisUrl, { maxRetriesPerRequest: null });
  const queue = new Queue('webhooks', { connection: connect(), streams: { events: { maxLen: 100 } } });
  let worker;

  async function deliver({ data: id }) {
    const [{ url, body }] = await sql`select url, body from deliveries where id = ${id}`;
    const { status, ms } = await post(id, url, body);
    await sql`
      with updated as (update deliveries set status = 'succeeded', attempts = attempts + 1 where id = ${id})
      insert into attempts (delivery_id, status_code, duration_ms) values (${id}, ${status}, ${ms})`;
  }

  return {
    async send(url, body) {
      const [{ id }] =
        await sql`insert into deliveries (url, body) values (${url}, ${Buffer.from(body)}) returning id`;
      await queue.add('deliver', id, { attempts: 14, removeOnComplete: true });
    },
    startWorker() {
      worker = new Worker('webhooks', deliver, { connection: connect(), concurrency });
    },
    recorded: async () => (await sql`select count(*)::int from attempts where status_code = 200`)[0].count,
    close: () => Promise.all([worker?.close(), queue.close(), sql.end()]),
  };
}
