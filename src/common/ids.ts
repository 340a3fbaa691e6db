import { createHash, randomUUID } from 'node:crypto';

const MAX_SEQUENCE = 0xfff;

/**
 * Makes UUIDv7s, in order within a millisecond. A row's `created_at` is the time in its id,
 * so one index serves both paging and time ranges.
 */
export function createIdSource(now: () => number): () => string {
  let lastMs = -1;
  let sequence = 0;
  let prefix = '';
  return () => {
    const ms = Math.floor(now());
    if (ms === lastMs) {
      sequence = Math.min(sequence + 1, MAX_SEQUENCE);
    } else {
      [lastMs, sequence, prefix] = [ms, 0, timePrefix(ms)];
    }
    return `${prefix}-7${sequence.toString(16).padStart(3, '0')}${randomUUID().slice(18)}`;
  };
}

function timePrefix(ms: number): string {
  const hex = ms.toString(16).padStart(12, '0');
  return `${hex.slice(0, 8)}-${hex.slice(8)}`;
}

export const timeOfId = (id: string) => Number.parseInt(id.slice(0, 8) + id.slice(9, 13), 16);

/** Sorts before every id made at `time` or later, and after every earlier one. */
export const firstIdAt = (time: Date) => `${timePrefix(Math.max(0, time.getTime()))}-0000-0000-000000000000`;

/** A UUIDv8 that every process derives alike from the same names. */
export function derivedId(...names: string[]): string {
  const hex = createHash('sha256').update(JSON.stringify(names)).digest('hex');
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-8${hex.slice(13, 16)}-8${hex.slice(17, 20)}-${hex.slice(20, 32)}`;
}
