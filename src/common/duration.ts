/** Text such as `250ms`, `30s`, `2h` or `3d`, or a number of milliseconds. */
export type Duration = string | number;

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const UNITS: Record<string, number> = { d: DAY, h: HOUR, m: MINUTE, s: SECOND, ms: 1 };
const LONGEST = 36_500 * DAY;

export const DURATION_FORM = 'a duration with a unit, such as 250ms, 30s, 5m, 2h or 3d';

/** Whole milliseconds, or undefined if this is no duration. Text without a unit is refused as ambiguous. */
export function parseDuration(value: Duration): number | undefined {
  let ms = value;
  if (typeof ms === 'string') {
    const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?(ms|s|m|h|d)$/.exec(ms.trim()) ?? [];
    ms = Number(amount) * (UNITS[unit] ?? Number.NaN);
  }
  return ms >= 0 && ms <= LONGEST ? Math.round(ms) : undefined;
}

/** In the largest unit that loses nothing. */
export function formatDuration(ms: number): string {
  const [unit, size] = Object.entries(UNITS).find(([, size]) => ms >= size && ms % size === 0) ?? ['ms', 1];
  return `${ms / size}${unit}`;
}
