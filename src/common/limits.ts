import { SurehookError } from './errors.js';

export interface Limits {
  bodyBytes: number;
  urlBytes: number;
  /** The names and values of a message's extra headers, together. */
  headerBytes: number;
  /** Messages in one `sendMany` or one HTTP request. */
  batchMessages: number;
  /** One HTTP request, or the bodies of one `sendMany`. */
  batchBytes: number;
  jsonDepth: number;
}

export const DEFAULT_LIMITS: Readonly<Limits> = {
  bodyBytes: 1024 * 1024,
  urlBytes: 8 * 1024,
  headerBytes: 16 * 1024,
  batchMessages: 1000,
  batchBytes: 16 * 1024 * 1024,
  jsonDepth: 256,
};

const REMEDIES: Record<keyof Limits, string> = {
  bodyBytes: 'send a link to the data instead',
  urlBytes: 'move the data into the body',
  headerBytes: 'move the data into the body',
  batchMessages: 'split the batch',
  batchBytes: 'split the batch',
  jsonDepth: 'flatten it, or send it as body',
};

export function checkLimit(limits: Limits, name: keyof Limits, size: number, field?: string): void {
  if (size <= limits[name]) return;
  throw new SurehookError(
    'limit_exceeded',
    `${size} is over the limit ${name} of ${limits[name]}; ${REMEDIES[name]}`,
    field,
  );
}
