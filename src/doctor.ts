import { sql } from 'drizzle-orm';
import { Cluster, type ClusterNode, Redis } from 'ioredis';
import { ignore, within } from './common/async.js';
import type { Config } from './common/config.js';
import { formatDuration, SECOND } from './common/duration.js';
import { hasCode, messageOf } from './common/errors.js';
import type { Settings } from './common/settings.js';
import { createContext } from './create-context.js';
import { createClient } from './db/client.js';
import { rethrowTranslated } from './db/errors.js';
import type { Context } from './deliveries/context.js';
import { readAlertTarget } from './operations/alerts.js';
import { ALIVE_MS, liveWorkers } from './operations/heartbeat.js';
import { createBackend } from './queue/backend.js';

export interface Check {
  name: 'settings' | 'postgres' | 'schema' | 'root key' | 'queue' | 'eviction policy' | 'worker';
  status: 'ok' | 'warn' | 'fail';
  /** What was found and, unless it is ok, the remedy. */
  detail: string;
}

type Finding = Omit<Check, 'name'>;

const TIMEOUT_MS = 4 * SECOND;

const ok = (detail: string): Finding => ({ status: 'ok', detail });
const warn = (detail: string): Finding => ({ status: 'warn', detail });
const fail = (detail: string): Finding => ({ status: 'fail', detail });

/** Checks an installation without changing it. It never rejects, and leaves out what a failure makes unknowable. */
export async function diagnose(options: Settings = {}): Promise<Check[]> {
  let ctx: Context;
  try {
    const logger = { debug: ignore, info: ignore, warn: ignore, error: ignore };
    ctx = createContext({ ...options, logger });
  } catch (error) {
    return [{ name: 'settings', ...fail(messageOf(error)) }];
  }
  const onRedis = createBackend(ctx.config).name === 'redis';
  const groups = await Promise.all([
    run('settings', async () => checkSettings(ctx)),
    checkDatabase(ctx, onRedis),
    onRedis ? checkRedis(ctx.config) : [],
  ]);
  await within(SECOND, Promise.all([ctx.transport.close(), ctx.db.close()])).catch(ignore);
  return groups.flat();
}

async function run(name: Check['name'], check: () => Promise<Finding>): Promise<Check> {
  return { name, ...(await within(TIMEOUT_MS, check()).catch((error) => fail(messageOf(error)))) };
}

function checkSettings(ctx: Context): Finding {
  readAlertTarget(ctx);
  if (ctx.config.sweepInterval !== null) return ok('valid');
  return warn('the sweeper is off, so nothing recovers from a crash; unset SUREHOOK_SWEEP_INTERVAL');
}

async function checkDatabase(ctx: Context, onRedis: boolean): Promise<Check[]> {
  const postgres: Check = { name: 'postgres', ...(await checkPostgres(ctx.config)) };
  if (postgres.status === 'fail') return [postgres];
  const schema = await run('schema', () => ctx.db.ready().then(() => ok('up to date')));
  if (schema.status === 'fail') return [postgres, schema];
  const rest = await Promise.all([
    run('root key', () => checkRootKey(ctx)),
    run('worker', () => checkWorkers(ctx)),
    ...(onRedis ? [] : [run('queue', () => checkQueueTables(ctx))]),
  ]);
  return [postgres, schema, ...rest];
}

// On a connection of its own, since the pool refuses every query until the schema is current.
async function checkPostgres(config: Config): Promise<Finding> {
  const client = createClient(config, { max: 1 });
  try {
    const asked = client`
      select split_part(current_setting('server_version'), ' ', 1) as version, current_setting('fsync') as fsync,
        current_setting('transaction_read_only') as read_only, current_setting('synchronous_commit') as commits`;
    const [row] = await within(TIMEOUT_MS, asked.catch(rethrowTranslated));
    if (row?.read_only === 'on') return fail('the database is read-only; point DATABASE_URL at the primary');
    if (row?.fsync === 'off' || row?.commits === 'off') {
      return warn('a crash of Postgres can lose accepted deliveries; turn on fsync and synchronous_commit');
    }
    return ok(`Postgres ${row?.version}`);
  } catch (error) {
    const remedy = hasCode(error, 'database_unavailable') ? '' : '; check DATABASE_URL and the server';
    return fail(messageOf(error) + remedy);
  } finally {
    await client.end({ timeout: 0 }).catch(ignore);
  }
}

// Opening the vault of a new database would bind it to this key.
async function checkRootKey({ db, vault }: Context): Promise<Finding> {
  const rows = await db.rows(sql`select 1 from surehook.installation`);
  if (rows.length === 0) return ok('well formed; the database takes the key of the first process to start');
  await vault.open();
  return ok("opens this database's secrets");
}

async function checkWorkers(ctx: Context): Promise<Finding> {
  const { length } = await liveWorkers(ctx);
  if (length > 0) return ok(`${length} alive`);
  return fail(
    `none seen in the last ${formatDuration(ALIVE_MS)}, so nothing is delivered; run \`surehook worker\`, or call hooks.startWorker()`,
  );
}

// Opening a BullMQ queue would write to its tables.
async function checkQueueTables({ db }: Context): Promise<Finding> {
  const rows = await db.rows(sql`select 1 where to_regclass('surehook.job') is not null`);
  return rows.length > 0 ? ok('on Postgres') : fail("BullMQ's tables are missing; run `surehook migrate`");
}

async function checkRedis(config: Config): Promise<Check[]> {
  try {
    const policy = await readEvictionPolicy(config);
    return [
      { name: 'queue', ...ok('on Redis') },
      { name: 'eviction policy', ...judgePolicy(policy) },
    ];
  } catch (error) {
    const detail = `Redis is unavailable (${messageOf(error)}), so deliveries go out a little late; check REDIS_URL and the server`;
    return [{ name: 'queue', ...fail(detail) }];
  }
}

function judgePolicy(policy: string | undefined): Finding {
  if (policy === 'noeviction') return ok(policy);
  const found = policy ? `${policy} may evict jobs, which delays deliveries` : 'this Redis does not tell';
  return warn(`${found}; set maxmemory-policy noeviction`);
}

// Unlike the queue's own connection, this one tries once and keeps the reason that it failed.
async function readEvictionPolicy({ redisUrl, redisOptions }: Config): Promise<string | undefined> {
  const { cluster, ...given } = redisOptions ?? {};
  const once = { ...given, lazyConnect: true, disconnectTimeout: 100, retryStrategy: () => null };
  const redis = cluster
    ? new Cluster(cluster as ClusterNode[], { ...given, lazyConnect: true, clusterRetryStrategy: () => null })
    : redisUrl
      ? new Redis(redisUrl, once)
      : new Redis(once);
  let cause: unknown;
  redis.on('error', (error) => {
    cause ??= error;
  });
  async function ask(): Promise<string> {
    await redis.connect();
    await redis.ping();
    // Managed services may forbid INFO.
    return redis.info('memory').catch(() => '');
  }
  try {
    return /maxmemory_policy:(\S+)/.exec(await within(TIMEOUT_MS, ask()))?.[1];
  } catch (error) {
    throw cause ?? error;
  } finally {
    redis.disconnect();
  }
}
