import { Queue, Worker } from 'bullmq';
import { Cluster, type ClusterNode, Redis } from 'ioredis';
import { ignore, within } from '../common/async.js';
import type { Config } from '../common/config.js';
import { linkToPostgres, poolSettings } from './postgres-link.js';

/** A job says only "these destinations have work", as pairs of id and tenant. The rows decide the rest. */
export type Wake = [id: string, tenant: string][];

export interface Producer {
  add(jobs: { wake: Wake; delay?: number; jobId?: string }[]): Promise<void>;
  countWaiting(): Promise<number>;
  /** Resolves if the backend answers, with Redis's eviction policy where it tells. */
  ping(): Promise<{ evictionPolicy: string | null }>;
  close(): Promise<void>;
}

export interface Consumer {
  ready: Promise<unknown>;
  close(): Promise<void>;
}

/** BullMQ, on Redis or on Postgres. */
export interface Backend {
  name: 'redis' | 'postgres';
  openProducer(queueName: string): Producer;
  openConsumer(queueName: string, onWake: (wake: Wake) => void, onError: (error: Error) => void): Consumer;
}

const CLOSE_TIMEOUT_MS = 1000;
const JOB_OPTIONS = { removeOnComplete: true, removeOnFail: true };
const QUEUE_OPTIONS = { streams: { events: { maxLen: 100 } } };
// A job is done the moment it is read, so it needs no lock renewal.
const WORKER_OPTIONS = { skipLockRenewal: true, runRetryDelay: 500 };

export const createBackend = (config: Config): Backend =>
  config.redisUrl || (config.redisOptions && config.redisUrl !== null)
    ? redisBackend(config)
    : postgresBackend(config);

function redisBackend({ redisUrl, redisOptions }: Config): Backend {
  const { cluster, ...given } = redisOptions ?? {};
  // The braces keep all of a queue's keys in one Cluster slot.
  const prefix = '{surehook}';

  function connect(): Redis | Cluster {
    const options = {
      retryStrategy: () => 500,
      disconnectTimeout: 100,
      ...given,
      maxRetriesPerRequest: null,
    };
    if (cluster) return new Cluster(cluster as ClusterNode[], given).on('error', ignore);
    return (redisUrl ? new Redis(redisUrl, options) : new Redis(options)).on('error', ignore);
  }

  return {
    name: 'redis',
    openProducer(queueName) {
      const connection = connect();
      const queue = new Queue(queueName, { ...QUEUE_OPTIONS, connection, prefix, skipVersionCheck: true });
      const policy = async () => /maxmemory_policy:(\S+)/.exec(await connection.info('memory'))?.[1] ?? null;
      return producerOf(queue, policy, () => connection.disconnect());
    },
    openConsumer(queueName, onWake, onError) {
      const connection = connect();
      const options = { ...WORKER_OPTIONS, connection, prefix, skipVersionCheck: true };
      const worker = new Worker<Wake>(queueName, async (job) => onWake(job.data), options);
      return consumerOf(worker, onError, () => connection.disconnect());
    },
  };
}

function postgresBackend({ databaseUrl }: Config): Backend {
  const connection = poolSettings(databaseUrl);
  return {
    name: 'postgres',
    openProducer(queueName) {
      const queue = new Queue(queueName, { ...QUEUE_OPTIONS, connection }, linkToPostgres);
      return producerOf(queue, () => queue.isPaused().then(() => null));
    },
    openConsumer(queueName, onWake, onError) {
      const options = { ...WORKER_OPTIONS, connection };
      const process = async (job: { data: Wake }) => onWake(job.data);
      return consumerOf(new Worker(queueName, process, options, linkToPostgres), onError);
    },
  };
}

interface Closable {
  on(event: 'error', listener: (error: Error) => void): unknown;
  close(force?: boolean): Promise<void>;
  waitUntilReady(): Promise<unknown>;
}

function producerOf(
  queue: Closable & {
    add(name: string, data: Wake, opts: object): Promise<unknown>;
    addBulk(jobs: { name: string; data: Wake; opts: object }[]): Promise<unknown>;
    getWaitingCount(): Promise<number>;
  },
  evictionPolicy: () => Promise<string | null>,
  disconnect = ignore,
): Producer {
  queue.on('error', ignore);
  return {
    async add(jobs) {
      const all = jobs.map(({ wake, ...opts }) => ({
        name: 'wake',
        data: wake,
        opts: { ...JOB_OPTIONS, ...opts },
      }));
      const [only] = all;
      // On Postgres, a bulk add costs several times as much as a plain one.
      await (only && all.length === 1 ? queue.add(only.name, only.data, only.opts) : queue.addBulk(all));
    },
    countWaiting: () => queue.getWaitingCount(),
    ping: async () => ({ evictionPolicy: await evictionPolicy() }),
    close: () => within(CLOSE_TIMEOUT_MS, queue.close()).catch(ignore).finally(disconnect),
  };
}

function consumerOf(worker: Closable, onError: (error: Error) => void, disconnect = ignore): Consumer {
  worker.on('error', onError);
  return {
    ready: worker.waitUntilReady().catch(onError),
    close: () => within(CLOSE_TIMEOUT_MS, worker.close()).catch(ignore).finally(disconnect),
  };
}
