import { isUtf8 } from 'node:buffer';
import { invalid, renameField, SurehookError } from '../common/errors.js';
import type { Limits } from '../common/limits.js';
import { encodeBody, RawJson } from '../deliveries/body.js';

/** Fixed, since the AWS clients count on it. */
export const MAX_RESULT_BYTES = 1024 * 1024;

export function checkResultSize(size: number, field: string): void {
  if (size <= MAX_RESULT_BYTES) return;
  const problem = `${size} bytes is over the limit of ${MAX_RESULT_BYTES}; send a link to the data instead`;
  throw new SurehookError('limit_exceeded', problem, field);
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** A caller's value as JSON text, which is safe to place inside other JSON. */
export function toJsonText(value: unknown, field: string, limits: Limits): string {
  if (value instanceof Uint8Array) throw invalid(field, 'holds bytes; give them as base64 text');
  let text: string;
  try {
    text = encodeBody({ payload: value }, limits).bytes.toString();
  } catch (error) {
    throw renameField(error, () => field);
  }
  if (value instanceof RawJson && !isJson(text)) throw invalid(field, 'is not valid JSON');
  return text;
}

/** Bytes and `RawJson` are kept as they are. Anything else is written as JSON. */
export function encodeResult(result: unknown, limits: Limits): Buffer | null {
  if (result === undefined) return null;
  const unlimited = { ...limits, bodyBytes: Number.POSITIVE_INFINITY };
  const bytes = Buffer.from(
    result instanceof Uint8Array ? result : Buffer.from(toJsonText(result, 'result', unlimited)),
  );
  checkResultSize(bytes.length, 'result');
  return bytes.length > 0 ? bytes : null;
}

export function decodeResult(bytes: Buffer | null): unknown {
  if (!bytes || !isUtf8(bytes)) return bytes;
  const text = bytes.toString();
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

export type ResultEncoding = 'json' | 'text' | 'base64';

/** A result as JSON text that loses nothing: itself if it is JSON, else a string. */
export function resultAsJson(result: Uint8Array | null): { json: string; encoding: ResultEncoding | null } {
  if (!result) return { json: 'null', encoding: null };
  const bytes = Buffer.from(result.buffer, result.byteOffset, result.length);
  if (!isUtf8(bytes)) return { json: `"${bytes.toString('base64')}"`, encoding: 'base64' };
  const text = bytes.toString();
  return isJson(text) ? { json: text, encoding: 'json' } : { json: JSON.stringify(text), encoding: 'text' };
}

/** Writes an object whose `RawJson` members are placed as they are. */
export function jsonObject(members: Record<string, unknown>): Buffer {
  const written = Object.entries(members).map(
    ([name, value]) => `"${name}":${value instanceof RawJson ? value.text : JSON.stringify(value)}`,
  );
  return Buffer.from(`{${written.join(',')}}`);
}
