/** The Postgres schema that holds Surehook's tables, and BullMQ's. */
export const SCHEMA_NAME = 'surehook';
