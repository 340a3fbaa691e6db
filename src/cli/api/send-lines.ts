import { messageOf } from '../../common/errors.js';
import { DEFAULT_LIMITS } from '../../common/limits.js';
import { CliError, EXIT, exitCodeOf, usage } from '../exit.js';
import { badLine, type Input, type Line, linesOf } from '../input.js';
import { deliveryCount, note } from '../output.js';
import { ApiError, type Client, UnreachableError } from './client.js';
import { findJsonFault } from './payload.js';
import type { Progress } from './wait.js';

export const SEND = '/api/webhook-deliveries';

export interface SentLines {
  accepted: (Progress & { line: number })[];
  /** Why it stopped early. Its message says which lines were accepted. */
  failure?: CliError;
}

/** Sends JSON Lines in order, in batches that are each stored whole or not at all. */
export async function sendLines(api: Client, input: Input, fromLine: number): Promise<SentLines> {
  checkSyntax(input, fromLine);
  const accepted: SentLines['accepted'] = [];
  let current: Line[] = [];
  let interrupted = false;
  // The batch in flight is finished first, so that its fate is known.
  const interrupt = () => {
    interrupted = true;
    note('Stopping after the batch in flight.');
  };

  async function sendBatch(batch: Line[]): Promise<void> {
    current = batch;
    if (interrupted) throw new CliError(EXIT.failed, 'interrupted');
    try {
      const { data } = await api.post<Progress[]>(SEND, `[${batch.map(({ text }) => text).join(',')}]`);
      accepted.push(...data.map(({ id, status }, at) => ({ line: batch[at]?.number ?? 0, id, status })));
    } catch (error) {
      // The server's limits may be lower than the defaults. Halving also finds a line that it did not name.
      if (!(batch.length > 1 && isAboutContent(error) && !lineAtFault(error, batch))) throw error;
      await sendBatch(batch.slice(0, batch.length >> 1));
      await sendBatch(batch.slice(batch.length >> 1));
    }
  }

  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
  try {
    for (const batch of batchesOf(messagesOf(input, fromLine))) await sendBatch(batch);
    return { accepted };
  } catch (error) {
    const message = `${describeCause(error, input, current)}. ${describeState(error, accepted, current)}`;
    return { accepted, failure: new CliError(exitCodeOf(error), message) };
  } finally {
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
  }
}

function* messagesOf(input: Input, fromLine: number): Generator<Line> {
  for (const line of linesOf(input)) if (line.number >= fromLine && line.text.trim()) yield line;
}

function checkSyntax(input: Input, fromLine: number): void {
  try {
    for (const { number, text } of messagesOf(input, fromLine)) {
      const fault = /^\s*{/.test(text) ? findJsonFault(text) : 'is not a JSON object';
      if (fault)
        throw badLine(
          input,
          number,
          `${fault}; write one whole message on each line, with no array, commas or comments around them`,
        );
    }
  } catch (error) {
    throw usage(`${messageOf(error)}. Nothing was sent.`);
  }
}

function* batchesOf(lines: Iterable<Line>): Generator<Line[]> {
  let batch: Line[] = [];
  // The opening bracket. Each line brings a comma or the closing one.
  let bytes = 1;
  for (const line of lines) {
    const size = Buffer.byteLength(line.text) + 1;
    const isFull = batch.length === DEFAULT_LIMITS.batchMessages || bytes + size > DEFAULT_LIMITS.batchBytes;
    if (isFull && batch.length > 0) {
      yield batch;
      [batch, bytes] = [[], 1];
    }
    batch.push(line);
    bytes += size;
  }
  if (batch.length > 0) yield batch;
}

const isAboutContent = (error: unknown): error is ApiError =>
  error instanceof ApiError && [400, 409, 413].includes(error.problem.status);

const INDEX = /^\[(\d+)\](?:\.|: )?/;

const lineAtFault = ({ problem }: ApiError, batch: Line[]) =>
  batch[batch.length === 1 ? 0 : Number(INDEX.exec(problem.field ?? '')?.[1])];

function describeCause(error: unknown, { name }: Input, batch: Line[]): string {
  const line = isAboutContent(error) && lineAtFault(error, batch);
  return line ? `${name}, line ${line.number}: ${messageOf(error).replace(INDEX, '')}` : messageOf(error);
}

const span = (first?: number, last?: number) =>
  first === last ? `line ${first}` : `lines ${first} to ${last}`;

function mayBeStored(error: unknown): boolean {
  if (error instanceof ApiError) return error.problem.status >= 500 && error.problem.code !== 'read_only';
  return exitCodeOf(error) === EXIT.unavailable && !(error instanceof UnreachableError);
}

function describeState(error: unknown, accepted: SentLines['accepted'], batch: Line[]): string {
  const [next, unsure] = [batch[0]?.number, mayBeStored(error)];
  if (accepted.length === 0 && !unsure) return 'Nothing was accepted.';
  const lines = `${span(accepted[0]?.line, accepted.at(-1)?.line)} (${deliveryCount(accepted.length)})`;
  const done = accepted.length > 0 ? `Accepted: ${lines}. ` : '';
  if (!unsure) return `${done}Nothing from line ${next} on was; go on with --from-line ${next}.`;
  const repeat = `--from-line ${next} sends them again, and an idempotency_key in each makes that safe`;
  return `${done}May or may not be stored: ${span(next, batch.at(-1)?.number)}. No later line was sent; ${repeat}.`;
}
