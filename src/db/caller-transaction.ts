import { type SQLWrapper, sql } from 'drizzle-orm';
import { z } from 'zod';
import { invalid } from '../common/errors.js';
import type { Executor } from './database.js';
import { rethrowTranslated } from './errors.js';
import { compile } from './template.js';

/** A drizzle transaction, a postgres.js transaction, or a node-postgres client after `BEGIN`. */
export type Transaction =
  | { execute(query: never): unknown }
  | { unsafe(text: never, parameters: never): unknown }
  | { query(text: never, parameters: never): unknown };

export interface TransactionOptions {
  /** Stores it in this transaction, so that it exists exactly when the transaction commits. */
  tx?: Transaction;
}

type Method = (...args: unknown[]) => PromiseLike<unknown>;

const transactionOptions = z.strictObject({ tx: z.unknown().optional() });

/** The executor for a caller's `{ tx }`, if it gave one. */
export function readTransaction(options: TransactionOptions | undefined): Executor | undefined {
  if (options === undefined) return undefined;
  // A transaction given in place of the options would otherwise be ignored, and the send not be atomic.
  if (!transactionOptions.safeParse(options).success) {
    throw invalid('options', 'takes only tx; pass a transaction as { tx }');
  }
  return options.tx === undefined ? undefined : adapt(options.tx);
}

function adapt(tx: unknown): Executor {
  const { rows, execute, unsafe, query } = (tx ?? {}) as Record<string, Method | undefined>;
  if (typeof rows === 'function') return tx as Executor;
  const run =
    typeof execute === 'function'
      ? (statement: SQLWrapper) => execute.call(tx, statement)
      : textual(tx, unsafe ?? query);
  return {
    async rows<Row>(statement: SQLWrapper) {
      const result = await Promise.resolve(run(statement)).catch(rethrowTranslated);
      return (Array.isArray(result) ? result : (result as { rows: unknown }).rows) as Row[];
    },
  };
}

function textual(tx: unknown, method: Method | undefined) {
  if (typeof method !== 'function') {
    throw invalid('tx', 'must be a drizzle transaction, a postgres.js transaction or a node-postgres client');
  }
  return (statement: SQLWrapper) => {
    const { sql: text, params } = compile(statement);
    return method.call(tx, text, params);
  };
}

/**
 * Runs `with … select <json>` and parses that one value. It travels as text, so a caller's own type
 * parsers and column transforms cannot change it.
 */
export async function selectJson<Value>(
  on: Executor,
  value: SQLWrapper,
  ctes: SQLWrapper = sql``,
): Promise<Value> {
  const [row] = await on.rows<object>(sql`${ctes} select (${value})::text as value`);
  return JSON.parse(Object.values(row ?? {})[0] ?? 'null');
}
