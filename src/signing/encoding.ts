import { hexToBytes } from '@noble/hashes/utils.js';

// No Buffer here: surehook/verify runs where there is none.

export const toBase64 = (bytes: Uint8Array) => btoa(String.fromCharCode(...bytes));

export const toBase64Url = (bytes: Uint8Array) =>
  toBase64(bytes).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');

/** Either alphabet, padded or not. Undefined if the text is no base64. */
export function fromBase64(text: string): Uint8Array | undefined {
  const digits = /^([\w+/-]*)={0,2}$/.exec(text)?.[1];
  if (digits === undefined || digits.length % 4 === 1) return undefined;
  const binary = atob(digits.replaceAll('-', '+').replaceAll('_', '/'));
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
  return bytes;
}

/** Either letter case. Undefined if the text is no hex. */
export const fromHex = (text: string): Uint8Array | undefined =>
  text.length % 2 === 0 && /^[0-9a-f]*$/i.test(text) ? hexToBytes(text) : undefined;

/** NaN unless the text is plain digits. */
export const fromSeconds = (text: string) => (/^\d{1,15}$/.test(text) ? Number(text) : Number.NaN);

/** What follows the prefix in each item that has it. */
export const afterPrefix = (prefix: string, items: readonly string[]) =>
  items.filter((item) => item.startsWith(prefix)).map((item) => item.slice(prefix.length));
