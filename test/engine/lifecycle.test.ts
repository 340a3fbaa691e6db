import { readdirSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { createSurehook } from '../../src/index.js';
import { BACKENDS, listen, ROOT_KEY, setup } from '../support/harness.js';
import { createDatabase, queryOnce } from '../support/postgres.js';
import { runScript } from '../support/process.js';

const message = { url: 'https://receiver.test/', payload: 1 };

test('three replicas migrate at once, and each migration runs once, inside the surehook schema', async () => {
  const databaseUrl = await createDatabase();
  const replicas = await Promise.all([1, 2, 3].map(() => createSurehook({ databaseUrl, rootKey: ROOT_KEY })));
  onTestFinished(() => Promise.all(replicas.map((hooks) => hooks.close())));
  await expect(replicas[0].send(message)).rejects.toThrow('surehook migrate');
  await expect(replicas[0].startWorker()).rejects.toMatchObject({ code: 'schema_outdated' });

  const results = await Promise.all(replicas.map((hooks) => hooks.migrate()));
  const files = readdirSync(new URL('../../drizzle', import.meta.url)).filter((name) =>
    name.endsWith('.sql'),
  );
  expect(results.map(({ applied }) => applied).sort()).toEqual([0, 0, files.length]);
  await Promise.all(replicas.map((hooks) => hooks.send(message)));
  const schemas = await queryOnce(databaseUrl, 'select distinct schemaname from pg_stat_user_tables');
  expect(schemas).toEqual([{ schemaname: 'surehook' }]);
});

test('a replica runs on a schema that a later release has migrated further', async () => {
  const { replica, sql } = await setup({ worker: false });
  await sql(
    `insert into surehook.schema_migrations (number, hash) select count(*), 'later' from surehook.schema_migrations`,
  );
  const hooks = await replica();
  expect(await hooks.migrate()).toEqual({ applied: 0 });
  expect(await hooks.send(message)).toMatchObject({ status: 'pending' });
});

test.each(BACKENDS)(
  'on %s, importing starts nothing, and a process ends by itself after close()',
  async (backend) => {
    const { settings } = await setup({ backend, worker: false });
    const receiver = await listen();
    const env = {
      DATABASE_URL: settings.databaseUrl,
      REDIS_URL: settings.redisUrl,
      SUREHOOK_ROOT_KEY: ROOT_KEY,
    };
    const child = runScript(new URL('./embedding-host.ts', import.meta.url), [receiver.url], { env });
    expect(await child.exited, child.output).toEqual({ code: 0, signal: null });
    const lines = child.stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(lines).toMatchObject([
      { name: 'surehook', msg: 'Webhook delivered' },
      { started: [], handlers: 0, left: [] },
    ]);
  },
);
