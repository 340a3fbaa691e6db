import { isUtf8 } from 'node:buffer';
import { type ParseError, parse, printParseErrorCode } from 'jsonc-parser';
import { usage } from '../exit.js';
import { type Input, readInput } from '../input.js';

/** What is wrong with JSON text, and where. The text is not quoted: it may hold a secret. */
export function findJsonFault(text: string): string | undefined {
  try {
    JSON.parse(text);
    return undefined;
  } catch {
    return `is not valid JSON${locateFault(text)}`;
  }
}

function locateFault(text: string): string {
  const errors: ParseError[] = [];
  try {
    parse(text, errors, { disallowComments: true });
  } catch {
    // The parser recurses, and ran out of stack.
  }
  if (!errors[0]) return '';
  const what = printParseErrorCode(errors[0].error).replace(/\B[A-Z]/g, ' $&');
  return ` (${what.toLowerCase()} at character ${errors[0].offset + 1})`;
}

/** The bytes of an argument or of a file, where `-` is standard input. Undefined if neither is given. */
export async function readPayload(text: string | undefined, file: string | undefined) {
  if (text !== undefined && file !== undefined)
    throw usage('give the data as an argument or a file, not both');
  if (text !== undefined && text !== '-') return { name: 'the payload', bytes: Buffer.from(text) };
  const path = text ?? file;
  return path === undefined ? undefined : readInput(path);
}

export interface BodyFlags {
  bodyFile?: string;
  contentType?: string;
}

/** A message's body, as base64 so that no byte changes. Unless it has a type of its own, it must be JSON. */
export async function readBody(text: string | undefined, { bodyFile, contentType }: BodyFlags) {
  const given = await readPayload(text, bodyFile);
  const input = given ?? (process.stdin.isTTY ? undefined : await readInput('-'));
  if (!input || (!given && input.bytes.length === 0)) {
    throw usage('give a payload: as an argument, with --body-file, or on standard input');
  }
  const fault = contentType === undefined && findBodyFault(input);
  if (fault) throw usage(`${input.name} ${fault}; correct it, or give --content-type to send it as it is`);
  return { bodyBase64: input.bytes.toString('base64'), contentType: contentType ?? 'application/json' };
}

function findBodyFault({ bytes }: Input): string | undefined {
  if (!isUtf8(bytes)) return 'is not UTF-8, as JSON must be';
  const text = bytes.toString();
  return text.startsWith('\uFEFF')
    ? 'starts with a byte order mark, which JSON may not'
    : findJsonFault(text);
}
