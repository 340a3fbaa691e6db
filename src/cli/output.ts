// All output passes through here, so that no user's or receiver's text can steer the terminal.

const UNSAFE = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;
const NAMED: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

const escapeCharacter = (character: string) =>
  NAMED[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** One line, with control characters written as JSON escapes. */
export const printable = (text: string) => text.replace(UNSAFE, escapeCharacter);

let readerLeft = false;

/** Whoever reads the output may leave first, as `head` does, or `tee` at a Ctrl-C. That is no failure. */
export function tolerateClosedPipes(): void {
  for (const stream of [process.stdout, process.stderr]) {
    stream.on('error', (error: NodeJS.ErrnoException) => {
      if (error.code !== 'EPIPE') throw error;
      readerLeft ||= stream === process.stdout;
    });
  }
}

export const hasReaderLeft = () => readerLeft;

export function print(...lines: string[]): void {
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(''));
}

/** For what is not the result: progress, hints and errors. */
export function note(line: string): void {
  process.stderr.write(`${printable(line)}\n`);
}

/** Keeps the lines and tabs. JSON text means the same afterwards. */
export function printText(text: string): void {
  const safe = text.replace(/\r\n?/g, '\n').replace(/[^\n\t]+/g, printable);
  process.stdout.write(safe.endsWith('\n') ? safe : `${safe}\n`);
}

export const printJson = (value: unknown) => printText(JSON.stringify(value));

/** Exact for a file or a pipe, and made safe for a terminal. */
export function printBytes(bytes: Buffer): void {
  if (process.stdout.isTTY) printText(bytes.toString());
  else process.stdout.write(bytes);
}

export type Cell = string | number | null | undefined;
export type Columns<Row> = Record<string, (row: Row) => Cell>;

const cellText = (cell: Cell) => printable(String(cell ?? '-'));

/** Returns a function that prints rows, a page at a time. The heading comes with the first. */
export function createTable<Row>(columns: Columns<Row>): (rows: readonly Row[]) => void {
  const heading = Object.keys(columns);
  const widths = heading.map(() => 0);
  let started = false;
  return (rows) => {
    if (rows.length === 0) return;
    const lines = rows.map((row) => Object.values(columns).map((read) => cellText(read(row))));
    if (!started) lines.unshift(heading);
    started = true;
    for (const cells of lines) {
      for (const [at, cell] of cells.entries()) widths[at] = Math.max(widths[at] ?? 0, cell.length);
    }
    const pad = (cell: string, at: number) => cell.padEnd(widths[at] ?? 0);
    print(...lines.map((cells) => cells.map(pad).join('  ').trimEnd()));
  };
}

/** A label and a value on each line. Those without a value are left out. */
export function printFields(fields: Record<string, Cell>): void {
  const present = Object.entries(fields).filter(([, value]) => (value ?? '') !== '');
  const width = Math.max(...present.map(([label]) => label.length));
  print(...present.map(([label, value]) => `${label.padEnd(width)}  ${value}`));
}

export const clip = (text: string | null, most: number) =>
  text && text.length > most ? `${text.slice(0, most - 1)}…` : text;

export const toSeconds = (time: string | null) => time?.replace(/\.\d+Z$/, 'Z');

export const plural = (count: number, one: string, many = `${one}s`) =>
  `${count.toLocaleString('en-US')} ${count === 1 ? one : many}`;

export const deliveryCount = (count: number) => plural(count, 'delivery', 'deliveries');
