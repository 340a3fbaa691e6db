// Stores an order and its webhook in one transaction: both exist, or neither does. A worker then delivers it.
// With DATABASE_URL and SUREHOOK_ROOT_KEY set, run it with:
//   npx tsx examples/drizzle-producer.ts https://example.com/hook order-1 4200
import { sql } from 'drizzle-orm';
import { integer, pgTable, text } from 'drizzle-orm/pg-core';
import { drizzle } from 'drizzle-orm/postgres-js';
import postgres from 'postgres';
import { createSurehook } from 'surehook';

const [url = 'https://example.com/hook', id = 'order-1', cents = '4200'] = process.argv.slice(2);

const orders = pgTable('orders', { id: text().primaryKey(), cents: integer().notNull() });

const hooks = await createSurehook({ logLevel: 'warn' });
const client = postgres(process.env.DATABASE_URL ?? '', { onnotice: () => {} });
const db = drizzle(client);

try {
  await hooks.migrate();
  await db.execute(sql`create table if not exists orders (id text primary key, cents integer not null)`);

  const order = { id, cents: Number(cents) };
  const delivery = await db.transaction(async (tx) => {
    const sent = await hooks.send({ url, eventType: 'order.created', subject: id, payload: order }, { tx });
    // If this fails, as it does for an id that is taken, the webhook is rolled back with it.
    await tx.insert(orders).values(order);
    return sent;
  });
  console.log(`Stored ${id} with delivery ${delivery.id}`);
} finally {
  await hooks.close();
  await client.end();
}
