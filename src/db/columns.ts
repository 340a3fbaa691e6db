import { customType, pgSchema, timestamp } from 'drizzle-orm/pg-core';
import { SCHEMA_NAME } from '../common/schema-name.js';

// Kept out of schema/, so that no migration creates it: the journal needs it first.
export const surehook = pgSchema(SCHEMA_NAME);

export const time = (name: string) => timestamp(name, { withTimezone: true });

export const bytea = customType<{ data: Buffer }>({ dataType: () => 'bytea' });
