import { DAY, DURATION_FORM, type Duration, parseDuration } from '../common/duration.js';
import { invalid } from '../common/errors.js';

/** A timer fires at once if it is set for longer than about 24 days. */
const LONGEST = 24 * DAY;

export function readWaitTimeout(timeout: Duration = '10s'): number {
  const ms = parseDuration(timeout);
  if (ms === undefined || ms > LONGEST) throw invalid('timeout', `must be ${DURATION_FORM}, and at most 24d`);
  return ms;
}
