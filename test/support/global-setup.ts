import { startPrivatePostgres } from './postgres.js';
import { ownTempRoot } from './process.js';
import { reportMissingPrograms } from './programs.js';

export default async function setup() {
  reportMissingPrograms();
  // Surehook takes its defaults from the environment, and a test must never reach a developer's servers.
  for (const name of Object.keys(process.env)) {
    if (/^(DATABASE_URL$|REDIS_URL$|SUREHOOK_|PG)/.test(name)) delete process.env[name];
  }
  process.env.TEST_TEMP_DIR = ownTempRoot();
  const postgres = await startPrivatePostgres({ settings: { max_connections: '300' } });
  process.env.TEST_POSTGRES_URL = postgres.url;
  return postgres.stop;
}
