import { InvalidArgumentError, Option } from 'commander';
import { DURATION_FORM, parseDuration } from '../common/duration.js';

export const DEFAULT_PORT = 8080;
export const LOOPBACK = '127.0.0.1';
export const DEFAULT_DATA_DIR = '.surehook';

export interface Address {
  port: number;
  host: string;
}

export const portOption = (description = 'the port to listen on; 0 picks a free one') =>
  new Option('--port <number>', description).argParser((text) => {
    if (/^\d{1,5}$/.test(text) && Number(text) <= 65_535) return Number(text);
    throw new InvalidArgumentError('Give a whole number from 0 to 65535.');
  });

export const hostOption = () =>
  new Option('--host <address>', 'the address to listen on; 0.0.0.0 for all')
    .default(LOOPBACK)
    .argParser((text) => {
      // Node reads an empty host as every address.
      if (text.trim()) return text.trim().replace(/^\[(.*)\]$/, '$1');
      throw new InvalidArgumentError('Give an address, such as 127.0.0.1 or 0.0.0.0.');
    });

/** For an option that may be given many times. */
export const collect = (value: string, earlier: string[] = []) => [...earlier, value];

export const wholeNumber =
  (least: number, most = Number.MAX_SAFE_INTEGER) =>
  (text: string) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    const range = most === Number.MAX_SAFE_INTEGER ? `of ${least} or more` : `from ${least} to ${most}`;
    throw new InvalidArgumentError(`Give a whole number ${range}.`);
  };

export function milliseconds(text: string): number {
  const ms = parseDuration(text);
  if (ms === undefined) throw new InvalidArgumentError(`Give ${DURATION_FORM}.`);
  return ms;
}
