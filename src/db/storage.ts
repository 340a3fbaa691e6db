import type { Config } from '../common/config.js';
import type { Logger } from '../common/logger.js';
import type { DatabaseClock } from './clock.js';
import type { Database } from './database.js';

/** What every part that reads or writes rows needs. */
export interface Storage {
  config: Config;
  logger: Logger;
  clock: DatabaseClock;
  db: Database;
}
