import { SurehookError } from '../common/errors.js';
import { checkLimit, type Limits } from '../common/limits.js';

const unreadable = (problem: string) => new SurehookError('invalid_input', `the request body ${problem}`);

/** Reads a request's body as text, and stops as soon as it is known to be too large. */
export async function readText(request: Request, limits: Limits): Promise<string> {
  const encoding = request.headers.get('content-encoding');
  if (encoding && encoding.toLowerCase() !== 'identity') {
    throw unreadable('has a Content-Encoding; send it uncompressed');
  }
  checkLimit(limits, 'batchBytes', Number(request.headers.get('content-length')) || 0);
  const bytes = await readBytes(request, limits);
  try {
    // The decoder drops a leading byte order mark.
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    throw unreadable('is not valid UTF-8; save it as UTF-8, and give other bytes as base64');
  }
}

async function readBytes({ body }: Request, limits: Limits): Promise<Buffer> {
  const reader = body?.getReader();
  const chunks: Uint8Array[] = [];
  let size = 0;
  // Never cancelled: on Node that would destroy the socket before the refusal is written.
  while (reader) {
    const { done, value } = await reader.read().catch(() => {
      throw unreadable('was cut off; send it again');
    });
    if (done) break;
    size += value.length;
    checkLimit(limits, 'batchBytes', size);
    chunks.push(value);
  }
  return Buffer.concat(chunks);
}
