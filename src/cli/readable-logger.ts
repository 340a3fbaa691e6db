import { LOG_LEVELS, type Logger, type LogLevel } from '../common/logger.js';

type Fields = Record<string, unknown>;

const seconds = (ms: number) => (ms < 10_000 ? (ms / 1000).toFixed(1) : String(Math.round(ms / 1000)));

function describeWait(ms: number): string {
  if (ms < 120_000) return `${seconds(ms)}s`;
  return ms < 7_200_000 ? `${Math.round(ms / 60_000)}m` : `${Math.round(ms / 3_600_000)}h`;
}

/** One attempt's log fields as a phrase, such as `attempt 2: HTTP 500, next try in 30s`. */
export function describeAttempt({ attempt, statusCode, error, durationMs, retryInMs }: Fields): string {
  const result = statusCode ? `HTTP ${statusCode} in ${durationMs} ms` : (error ?? 'done');
  const next = typeof retryInMs === 'number' ? `, next try in ${describeWait(retryInMs)}` : '';
  return `attempt ${attempt}: ${result}${next}`;
}

function describeFields(fields: Fields): string {
  if ('attempt' in fields) return `${fields.deliveryId} to ${fields.origin}, ${describeAttempt(fields)}`;
  return Object.entries(fields)
    .filter(([, value]) => value !== undefined && value !== null)
    .map(([name, value]) => `${name}=${/^[\w.:/-]+$/.test(String(value)) ? value : JSON.stringify(value)}`)
    .join(' ');
}

/** Log lines for a person at a terminal. */
export function createReadableLogger(lowest: LogLevel): Logger {
  const at = (level: LogLevel) => (fields: Fields, message: string) => {
    if (LOG_LEVELS.indexOf(level) < LOG_LEVELS.indexOf(lowest)) return;
    const time = new Date().toTimeString().slice(0, 8);
    const line = `${time} ${level.padEnd(5)} ${message}  ${describeFields(fields)}`;
    // A receiver's words must not steer the terminal.
    console.log(line.replace(/\p{Cc}/gu, ' ').trimEnd());
  };
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}
