import { customType, pgSchema, timestamp } from 'drizzle-orm/pg-core';

export const SCHEMA_NAME = 'surehook';

// Kept out of schema/, so that no migration creates it: the journal needs it first.
export const surehook = pgSchema(SCHEMA_NAME);

export const time = (name: string) => timestamp(name, { withTimezone: true });

export const bytea = customType<{ data: Buffer }>({ dataType: () => 'bytea' });
