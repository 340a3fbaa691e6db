import { CommanderError } from 'commander';
import { SurehookError } from '../common/errors.js';

export const EXIT = {
  failed: 1,
  usage: 2,
  unavailable: 3,
  token: 4,
  notFound: 5,
  conflict: 6,
  stillWaiting: 7,
} as const;

/** Ends a command with one line and an exit code. */
export class CliError extends Error {
  readonly exitCode: number;

  constructor(exitCode: number, message: string) {
    super(message);
    this.exitCode = exitCode;
  }
}

export const usage = (message: string) => new CliError(EXIT.usage, message);

const USAGE_CODES = ['invalid_config', 'invalid_input', 'wrong_root_key'];

export function exitCodeOf(error: unknown): number {
  if (error instanceof CliError) return error.exitCode;
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT.usage;
  return error instanceof SurehookError && USAGE_CODES.includes(error.code) ? EXIT.usage : EXIT.failed;
}
