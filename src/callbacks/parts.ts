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
