import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { readMigrationFiles } from 'drizzle-orm/migrator';
import postgres from 'postgres';
import { projectRoot } from './process.js';

// A dump holds the hashes of a release's migrations and the rows of the tables that they made.

export const migrations = () => readMigrationFiles({ migrationsFolder: join(projectRoot, 'drizzle') });

const created = (kind: string) =>
  migrations().flatMap(({ sql }) =>
    [...sql.join('').matchAll(new RegExp(`CREATE ${kind} "surehook"\\."(\\w+)"`, 'g'))].map(
      ([, name]) => name,
    ),
  );

export async function dumpDatabase(url: string) {
  const client = postgres(url);
  const dump = await client.begin('isolation level repeatable read', async (sql) => {
    const tables = {};
    for (const table of created('TABLE')) {
      tables[table] = (await sql`select to_json(t) as row from surehook.${sql(table)} t`).map(
        ({ row }) => row,
      );
    }
    const sequences = await sql`
      select sequencename as name, last_value::int as value from pg_sequences
      where schemaname = 'surehook' and sequencename = any(${[...created('SEQUENCE'), 'secrets_number_seq']})`;
    return { migrations: migrations().map(({ hash }) => hash), sequences: [...sequences], tables };
  });
  await client.end();
  return dump;
}

/** Leaves an empty database as the release that made the dump left its own, less the queue's jobs. */
export async function restoreDatabase(url: string, dump) {
  const sql = postgres(url, { max: 1, onnotice() {} });
  await sql`create schema surehook`;
  await sql`create table surehook.schema_migrations (
    number int primary key, hash text not null, applied_at timestamptz not null default now())`;
  for (const [number, migration] of migrations().slice(0, dump.migrations.length).entries()) {
    for (const statement of migration.sql) await sql.unsafe(statement);
    await sql`insert into surehook.schema_migrations values (${number}, ${migration.hash})`;
  }
  await sql`set session_replication_role = replica`;
  for (const [table, rows] of Object.entries(dump.tables)) {
    await sql`insert into surehook.${sql(table)} overriding system value
      select * from json_populate_recordset(null::surehook.${sql(table)}, ${JSON.stringify(rows)}::text::json)`;
  }
  for (const { name, value } of dump.sequences) await sql`select setval(${`surehook.${name}`}, ${value})`;
  await sql.end();
}

/** Settings that lead every `*.test` URL to one loopback receiver, so that a dump need hold no port. */
export async function routeTo(receiverUrl: string) {
  const proxy = createServer().on('connect', (_, client) => {
    const upstream = connect(Number(new URL(receiverUrl).port), '127.0.0.1');
    client.write('HTTP/1.1 200 OK\r\n\r\n');
    client
      .on('error', () => upstream.destroy())
      .on('close', () => upstream.destroy())
      .pipe(upstream);
    upstream.on('error', () => client.destroy()).pipe(client);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  return {
    settings: {
      proxy: `http://127.0.0.1:${proxy.address().port}`,
      resolver: async () => ['127.0.0.1'],
      allowHosts: '*.test',
      publicUrl: 'http://surehook.test',
    },
    close: () => void proxy.close(),
  };
}
