import type { Command } from 'commander';
import { formatDuration, SECOND } from '../../common/duration.js';
import type { Wire } from '../../http/wire.js';
import type { Stats } from '../../operations/stats.js';
import { createTable, deliveryCount, print, printFields } from '../output.js';
import { overApi } from './command.js';
import { DESTINATION_COLUMNS } from './destinations.js';

export function addStats(program: Command): void {
  const command = program
    .command('stats')
    .description('show counts, latency, workers and the failing destinations')
    .option('--window <duration>', 'how far back attempts are counted (default: 24h)');
  overApi<{ window?: string }>(command, async ({ api, options, show }) =>
    show(await api.get<Wire<Stats>>('/api/admin/stats', options), printStats),
  );
}

const number = (value: number) => Math.round(value).toLocaleString('en-US');

function printStats(stats: Wire<Stats>): void {
  const { totals, latency, workers, oldest_due_ms: dueMs } = stats;
  const counts = Object.entries(stats.counts).map(([status, count]) => {
    const about = stats.estimated.some((each) => each === status) ? 'about ' : '';
    return `${about}${number(count)} ${status}`;
  });
  const attempts = `${number(totals.succeeded)} attempts succeeded, ${number(totals.failed)} failed`;
  printFields({
    Deliveries: counts.join(', '),
    [`Last ${formatDuration(stats.window_ms)}`]: `${attempts}; ${deliveryCount(totals.abandoned)} abandoned`,
    Latency:
      latency &&
      `p50 ${number(latency.p50_ms)} ms, p95 ${number(latency.p95_ms)} ms, p99 ${number(latency.p99_ms)} ms`,
    'Oldest due': dueMs === null ? 'none is waiting' : `has waited ${number(dueMs / SECOND)} s`,
    Workers: workers.length > 0 ? `${workers.length} alive` : 'NONE ALIVE; run `surehook worker`',
  });
  if (stats.worst_destinations.length > 0) print('', 'Failing destinations:');
  createTable(DESTINATION_COLUMNS)(stats.worst_destinations);
}
