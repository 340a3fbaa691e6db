import { Command, InvalidArgumentError, Option } from 'commander';
import { parseDuration } from '../../src/common/duration.js';

export interface Options {
  seed: number;
  deliveries: number;
  rate: number;
  faults: number;
  queue: 'redis' | 'postgres';
  rolling: boolean;
  timeout: number;
  without?: 'sweeper';
}

const atLeast = (min: number) => (text: string) => {
  if (/^\d{1,9}$/.test(text) && Number(text) >= min) return Number(text);
  throw new InvalidArgumentError(`Give a whole number, ${min} or more.`);
};

function readTimeout(text: string) {
  const ms = parseDuration(text);
  if (ms !== undefined && ms >= 1000 && ms <= 60_000) return ms;
  throw new InvalidArgumentError('Give a duration from 1s to 1m.');
}

export const readOptions = () =>
  new Command('npm run chaos --')
    .description('Runs real processes under faults, and compares what was accepted with what arrived.')
    .option('--seed <n>', 'decides the load and the faults', atLeast(0), 1)
    .option('--deliveries <n>', 'how many to make, at least', atLeast(1), 100_000)
    .option('--rate <n>', 'deliveries a second', atLeast(1), 550)
    .option('--faults <n>', 'how many faults, or with --rolling how many restarts', atLeast(0), 54)
    .addOption(
      new Option('--queue <backend>', 'where BullMQ runs').choices(['redis', 'postgres']).default('redis'),
    )
    .option('--rolling', 'no faults: restart the workers in turn with SIGTERM, and allow no repeat', false)
    .addOption(
      new Option('--timeout <duration>', "an attempt's budget; a lease lasts 10s more")
        .argParser(readTimeout)
        .default(10_000, '10s'),
    )
    .addOption(new Option('--without <part>', 'turn a part off, to see the run fail').choices(['sweeper']))
    .parse()
    .opts<Options>();
