import { InvalidArgumentError, Option } from 'commander';

export const DEFAULT_PORT = 8080;
export const LOOPBACK = '127.0.0.1';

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
