import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { messageOf } from '../common/errors.js';
import { usage } from './exit.js';

/** The bytes of a file, and what to call it in an error. */
export interface Input {
  name: string;
  bytes: Buffer;
}

export interface Line {
  /** As an editor counts: from 1, blank lines included. */
  number: number;
  text: string;
}

const REASONS: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission denied',
};

/** `-` is standard input. */
export async function readInput(path: string): Promise<Input> {
  if (path === '-') return { name: 'standard input', bytes: await buffer(process.stdin) };
  const bytes = await readFile(path).catch((error: NodeJS.ErrnoException) => {
    throw usage(`cannot read ${path}: ${REASONS[error.code ?? ''] ?? messageOf(error)}`);
  });
  return { name: path, bytes };
}

export const badLine = ({ name }: Input, number: number, problem: string) =>
  usage(`${name}, line ${number}: ${problem}`);

const LF = 0x0a;
const CR = 0x0d;

// Without a byte order mark, UTF-16 shows by the zero half of its first character, which is ASCII.
function encodingOf([first, second]: Buffer) {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || first === 0 ? 'utf-16be' : 'utf-8';
}

function* splitLines(bytes: Buffer, encoding: ReturnType<typeof encodingOf>): Generator<Buffer> {
  const width = encoding === 'utf-8' ? 1 : 2;
  const unitAt = (at: number) => {
    if (width === 1 || at + 1 >= bytes.length) return bytes[at];
    return encoding === 'utf-16le' ? bytes.readUInt16LE(at) : bytes.readUInt16BE(at);
  };
  let start = 0;
  for (let at = 0; at + width <= bytes.length; at += width) {
    const unit = unitAt(at);
    if (unit !== LF && unit !== CR) continue;
    yield bytes.subarray(start, at);
    if (unit === CR && unitAt(at + width) === LF) at += width;
    start = at + width;
  }
  yield bytes.subarray(start);
}

/** The one place that decodes text files: UTF-8 or UTF-16, with any line ends. Nothing else is guessed at. */
export function* linesOf(input: Input): Generator<Line> {
  const encoding = encodingOf(input.bytes);
  // It drops a byte order mark from each line, so joined files work too.
  const decoder = new TextDecoder(encoding, { fatal: true });
  const decode = (bytes: Buffer) => {
    try {
      return decoder.decode(bytes);
    } catch {
      return undefined;
    }
  };
  let number = 0;
  for (const bytes of splitLines(input.bytes, encoding)) {
    number += 1;
    const text = decode(bytes);
    if (text === undefined || text.includes('\0')) {
      const problem =
        'is not UTF-8 or UTF-16 text; it may be in a legacy code page, so save the file as UTF-8';
      throw badLine(input, number, problem);
    }
    yield { number, text };
  }
}

/** A secret from a file, without the line end that an editor or `echo` gave it. */
export async function readSecretFile(path: string): Promise<string> {
  const lines = [...linesOf(await readInput(path))];
  return lines
    .map(({ text }) => text)
    .join('\n')
    .replace(/\n+$/, '');
}
