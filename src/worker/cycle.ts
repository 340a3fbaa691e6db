import { type Compiled, template } from '../db/template.js';
import type { Context } from '../deliveries/context.js';
import { advanceLines } from '../deliveries/transitions.js';
import { lockDestinations } from '../destinations/registry.js';
import { type Ask, type BookmarkedAsk, type Claimed, type ClaimOptions, claimDue } from './claim.js';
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

/** `bookmarks` holds, for some destinations, the due time from which to look for work. */
export type RunCycle = (cycle: Cycle, bookmarks: ReadonlyMap<string, number>) => Promise<CycleResult>;

/** A cycle is one round trip and one commit: record what has ended, claim into that room, and look ahead. */
export function prepareCycles(ctx: Context, options: ClaimOptions): RunCycle {
  const lock = template<string[]>(lockDestinations);
  const record = template<Finished[]>((finished) => recordAttempts(ctx, finished));
  const advance = template<string[]>(advanceLines);
  const claim = template<BookmarkedAsk[]>((asks) => claimDue(ctx, asks, options));
  const survey = template<BookmarkedAsk[]>((asks) => surveyDestinations(ctx, asks, options.handlers));

  return async ({ finished, lines, asks }, bookmarks) => {
    const marked = (id: string, slots: number) => ({ id, slots, bookmark: bookmarks.get(id) ?? 0 });
    const ids = [
      ...new Set([...finished.map(({ delivery }) => delivery.destinationId), ...asks.map(({ id }) => id)]),
    ];
    const steps: [keyof CycleResult | null, Compiled][] = [[null, lock(ids)]];
    if (finished.length > 0) steps.push(['recorded', record(finished)]);
    if (lines.length > 0) steps.push([null, advance(lines)]);
    if (asks.length > 0) steps.push(['claimed', claim(asks.map(({ id, slots }) => marked(id, slots)))]);
    steps.push(['surveys', survey(ids.map((id) => marked(id, 0)))]);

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
  };
}
