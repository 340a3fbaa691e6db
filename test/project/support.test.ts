import { once } from 'node:events';
import { connect } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { hasPgbouncer, startPgbouncer } from '../support/pgbouncer.js';
import { createDatabase, queryOnce, startPrivatePostgres } from '../support/postgres.js';
import { hasRedis, startRedis } from '../support/redis.js';
import { startTcpProxy } from '../support/tcp-proxy.js';

const answers = async (url) => expect(await queryOnce(url, 'select 1 as one')).toEqual([{ one: 1 }]);

test('a private Postgres recovers from a crash on the same port', async () => {
  const postgres = await startPrivatePostgres();
  onTestFinished(postgres.stop);
  await queryOnce(postgres.url, 'create table kept as select 7 as n');
  await postgres.crash();
  await expect(answers(postgres.url)).rejects.toThrow('ECONNREFUSED');
  await postgres.start();
  expect(await queryOnce(postgres.url, 'table kept')).toEqual([{ n: 7 }]);
});

test('the proxy refuses, loses and forwards again', async () => {
  const proxy = await startTcpProxy(await createDatabase());
  onTestFinished(proxy.close);
  await answers(proxy.url);
  proxy.refuse();
  await expect(answers(proxy.url)).rejects.toThrow();
  proxy.blackhole();
  const lost = answers(proxy.url).catch(() => 'dropped');
  const silence = new Promise((resolve) => setTimeout(resolve, 200, 'silent'));
  expect(await Promise.race([lost, silence])).toBe('silent');
  proxy.restore();
  expect(await lost).toBe('dropped');
  await answers(proxy.url);
});

test.skipIf(!hasRedis)('a private Redis starts again on the same port', async () => {
  const redis = await startRedis();
  onTestFinished(redis.stop);
  await redis.kill();
  await redis.start();
  const [reply] = await once(connect(redis.port, '127.0.0.1').end('PING\r\n'), 'data');
  expect(String(reply)).toBe('+PONG\r\n');
});

test.skipIf(!hasPgbouncer)('PgBouncer reaches the database', async () => {
  const pgbouncer = await startPgbouncer(await createDatabase());
  onTestFinished(pgbouncer.stop);
  await answers(pgbouncer.url);
});
