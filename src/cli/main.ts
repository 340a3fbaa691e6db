#!/usr/bin/env node
import { Command, CommanderError, Option } from 'commander';
import { hasCode, messageOf } from '../common/errors.js';
import { readVersion } from '../http/version.js';
import { DEFAULT_PORT, hostOption, portOption } from './options.js';

// Each command's code is imported when it runs, so that --help loads no database driver.

const program = new Command('surehook')
  .description('Durable outbound webhooks on Postgres: stored, signed, retried and redrivable.')
  .version(readVersion())
  .configureOutput({ outputError: (text) => report(text.replace(/^error: /, '')) })
  .exitOverride();

program
  .command('dev')
  .description('run everything in one process, on an embedded Postgres')
  .addOption(portOption(`the port to listen on (default: ${DEFAULT_PORT}, or another if that is taken)`))
  .option('--data-dir <folder>', 'where the database, the token and the root key are kept', '.surehook')
  .option('--demo', 'first show a success, a recovery and a redrive')
  .action(async (options) => (await import('./commands/dev.js')).dev(options));

program
  .command('migrate')
  .description("apply Surehook's migrations to DATABASE_URL")
  .action(async () => (await import('./commands/migrate.js')).runMigrations());

program
  .command('serve')
  .description('serve the API, the callback receiver and the dashboard')
  .addOption(portOption().default(DEFAULT_PORT))
  .addOption(hostOption())
  .option('--worker', 'also deliver, in this process')
  .addOption(new Option('--read-only', 'refuse every change with a 503').conflicts('worker'))
  .action(async (options) => (await import('./commands/serve.js')).serve(options));

program
  .command('worker')
  .description('deliver; run as many as you need')
  .addOption(portOption('serve /healthz, /readyz and /metrics on this port'))
  .addOption(hostOption())
  .action(async (options) => (await import('./commands/worker.js')).work(options));

const callbacks = program.command('callbacks').description('receive durable callbacks');

callbacks
  .command('serve')
  .description('serve the callback receiver, and nothing else')
  .addOption(portOption().default(DEFAULT_PORT))
  .addOption(hostOption())
  .option('--prefix <path>', 'the path of the routes (default: SUREHOOK_CALLBACK_PREFIX, or /api/callbacks)')
  .option('--allow-unsigned', 'accept callbacks without a signature')
  .action(async (options) => (await import('./commands/callbacks-serve.js')).serveCallbacks(options));

function report(message: string): void {
  process.stderr.write(`surehook: ${message.trim().replace(/\s*\n\s*/g, ' ')}\n`);
}

/** 2 for wrong usage or settings, 1 for anything else. */
function exitCodeOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  return hasCode(error, 'invalid_config') || hasCode(error, 'wrong_root_key') ? 2 : 1;
}

// Whoever reads the output may leave first, as `head` does, or `tee` at a Ctrl-C. The work goes on.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof CommanderError)) report(messageOf(error));
  process.exitCode = exitCodeOf(error);
}
