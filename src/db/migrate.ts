import { fileURLToPath } from 'node:url';
import { runMigrations as migrateQueue } from 'bullmq';
import { readMigrationFiles } from 'drizzle-orm/migrator';
import pg from 'pg';
import type postgres from 'postgres';
import { ignore } from '../common/async.js';
import { SurehookError } from '../common/errors.js';
import { SCHEMA_NAME } from '../common/schema-name.js';
import { type ConnectionConfig, createClient } from './client.js';
import { translateError } from './errors.js';

const bundledMigrations = () =>
  readMigrationFiles({ migrationsFolder: fileURLToPath(new URL('../../drizzle', import.meta.url)) });

/** Applies the migrations that the database lacks, and says how many. Any number of processes may race. */
export async function migrate(config: ConnectionConfig): Promise<{ applied: number }> {
  const client = createClient(config, { max: 1 });
  try {
    const applied = await client.begin(applyMissing);
    await migrateQueueTables(config.databaseUrl);
    return { applied };
  } catch (error) {
    throw translateError(error);
  } finally {
    await client.end({ timeout: 1 });
  }
}

// drizzle's own migrator takes no lock, so replicas that start together would run a migration twice.
async function applyMissing(tx: postgres.TransactionSql): Promise<number> {
  await tx`set transaction isolation level read committed`;
  await tx`select pg_advisory_xact_lock(hashtext('surehook migrations'))`;
  // "if not exists" would ask for the right to create a schema even where an administrator made it.
  const [schema] = await tx`select to_regnamespace('surehook') as name`;
  if (!schema?.name) await tx`create schema surehook`;
  await tx`
    create table if not exists surehook.schema_migrations (
      number int primary key, hash text not null, applied_at timestamptz not null default now())`;
  const done = await countApplied(tx);
  const missing = bundledMigrations().slice(done);
  for (const [index, migration] of missing.entries()) {
    for (const statement of migration.sql) await tx.unsafe(statement);
    await tx`insert into surehook.schema_migrations (number, hash) values (${done + index}, ${migration.hash})`;
  }
  return missing.length;
}

// Made even where Redis is the queue, so that REDIS_URL can be dropped without a migration.
async function migrateQueueTables(connectionString: string): Promise<void> {
  const client = new pg.Client({ connectionString, connectionTimeoutMillis: 5000 });
  client.on('error', ignore);
  await client.connect();
  try {
    await migrateQueue(client, SCHEMA_NAME);
  } finally {
    await client.end();
  }
}

async function countApplied(client: postgres.Sql | postgres.TransactionSql): Promise<number> {
  const [journal] = await client`select to_regclass('surehook.schema_migrations') as name`;
  if (!journal?.name) return 0;
  const [row] = await client`select count(*)::int as applied from surehook.schema_migrations`;
  return row?.applied ?? 0;
}

/** A newer schema passes: during an upgrade, old replicas run beside the new one's migrations. */
export async function checkSchema(client: postgres.Sql): Promise<void> {
  const missing = bundledMigrations().length - (await countApplied(client));
  if (missing <= 0) return;
  throw new SurehookError(
    'schema_outdated',
    `the database lacks ${missing} of Surehook's migrations; run \`surehook migrate\`, or call hooks.migrate()`,
  );
}
