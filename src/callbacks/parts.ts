import { hasCode } from '../common/errors.js';
import type { Context } from '../deliveries/context.js';
import type { Outbox } from '../deliveries/outbox.js';
import type { Credentials } from './credentials.js';

/** What the operations on callbacks and jobs share. */
export interface Parts {
  ctx: Context;
  outbox: Outbox;
  credentials: Credentials;
}

/** Callbacks or jobs that one transaction moves on. */
export const BATCH = 200;

/** For a reader that brings rows up to date on its way. On a standby, that is left to the workers. */
export function unlessReadOnly(error: unknown): void {
  if (!hasCode(error, 'read_only')) throw error;
}
