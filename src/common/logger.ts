import { pino } from 'pino';

type LogMethod = (fields: Record<string, unknown>, message: string) => void;

/** The part of pino that Surehook uses. Any logger of this shape will do. */
export interface Logger {
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
}

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

// Given process.stdout, pino opens no stream of its own and registers no exit handler.
export const createLogger = (level: LogLevel): Logger => pino({ name: 'surehook', level }, process.stdout);
