import { randomUUID } from 'node:crypto';
import type { SQL } from 'drizzle-orm';
import type { Context } from '../deliveries/context.js';
import { advanceLines } from '../deliveries/transitions.js';
import { lockDestinations } from '../destinations/registry.js';
import { type Ask, type Claimed, type ClaimOptions, claimDue } from './claim.js';
import { type Finished, type RecordedRow, recordAttempts } from './record.js';
import { type Survey, surveyDestinations } from './survey.js';

export interface Cycle {
  finished: Finished[];
  /** Destinations whose ordering keys may need a new head. */
  lines: string[];
  asks: Ask[];
}

export interface CycleResult {
  recorded: RecordedRow[];
  claimed: Claimed[];
  surveys: Survey[];
}

/** One round trip and one commit: record what has ended, claim into the room that leaves, and look ahead. */
export async function runCycle(
  ctx: Context,
  { finished, lines, asks }: Cycle,
  options: Omit<ClaimOptions, 'token'>,
): Promise<CycleResult> {
  const ids = [
    ...new Set([...finished.map(({ delivery }) => delivery.destinationId), ...asks.map(({ id }) => id)]),
  ];
  const steps: [keyof CycleResult | null, SQL][] = [[null, lockDestinations(ids)]];
  if (finished.length > 0) steps.push(['recorded', recordAttempts(ctx, finished)]);
  if (lines.length > 0) steps.push([null, advanceLines(lines)]);
  if (asks.length > 0) steps.push(['claimed', claimDue(ctx, asks, { ...options, token: randomUUID() })]);
  steps.push(['surveys', surveyDestinations(ctx, ids, options)]);

  const sentAt = Date.now();
  const results = await ctx.db.batch<never[][]>(...steps.map(([, statement]) => statement));
  const rowsOf = (name: keyof CycleResult) => results[steps.findIndex(([step]) => step === name)] ?? [];
  const result: CycleResult = {
    recorded: rowsOf('recorded'),
    claimed: rowsOf('claimed'),
    surveys: rowsOf('surveys'),
  };
  if (result.surveys[0]) ctx.clock.observe(result.surveys[0].now, sentAt);
  return result;
}
