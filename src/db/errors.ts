import { hasCode, SurehookError } from '../common/errors.js';

export const LOCK_NOT_AVAILABLE = '55P03';
export const DEADLOCK = '40P01';

const SQLSTATE = /^[0-9][0-9A-Z]{4}$|^(P0|XX|F0|HV)[0-9A-Z]{3}$/;
// Connection faults, refused logins, a missing database, exhausted resources, shutdowns and timeouts.
const UNAVAILABLE = /^(08|28|3D|53|57|25P04)/;
const UNREACHABLE = /^(E[A-Z_]+|CONNECT.*|QUEUE_TIMEOUT|QUERY_TIMEOUT|CANCEL_UNANSWERED)$/;
// node-postgres gives these no code.
const CONNECTION_LOST = /^(Connection terminated|Client has encountered a connection error|timeout expired)/;
// The server's text for these classes can quote the data.
const MAY_QUOTE_DATA = /^(22|P0|XX)/;

/**
 * Turns a driver's error into one that is safe to log. Drivers attach the query's parameters, which
 * hold bodies and secrets, so nothing of the original is kept but its code and, where safe, its text.
 */
export function translateError(error: unknown): SurehookError {
  if (error instanceof SurehookError) return error;
  const source = error instanceof Error && 'params' in error && error.cause ? error.cause : error;
  const { code = '', message = '' } = (source ?? {}) as { code?: string; message?: string };
  const translated = describe(String(code), MAY_QUOTE_DATA.test(code) ? 'bad data' : message);
  // A caller that retries its transaction on, say, 40001 finds the SQLSTATE where drizzle would put it.
  if (SQLSTATE.test(code)) translated.cause = { code };
  return translated;
}

function describe(code: string, message: string): SurehookError {
  if (code === '25006')
    return new SurehookError('read_only', 'the database is read-only; connect to the primary');
  if (UNAVAILABLE.test(code) || UNREACHABLE.test(code) || (!code && CONNECTION_LOST.test(message))) {
    const detail = `Postgres is unavailable (${message || code}); check DATABASE_URL and the server, then try again`;
    return new SurehookError('database_unavailable', detail);
  }
  return new SurehookError('database_error', `a query failed: ${message}${code ? ` (${code})` : ''}`);
}

export const sqlStateOf = (error: unknown) =>
  error instanceof SurehookError ? (error.cause as { code?: string } | undefined)?.code : undefined;

export function rethrowTranslated(error: unknown): never {
  throw translateError(error);
}

/** Whether an error would strike any row of a batch. Only a rejected statement can be one row's fault. */
export const strikesAnyRow = (error: unknown) => !hasCode(error, 'database_error');
