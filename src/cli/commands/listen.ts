import { isUtf8 } from 'node:buffer';
import { ignore } from '../../common/async.js';
import { type Receiver, type RecordedRequest, startReceiver } from '../../testing/index.js';
import { readSecretFile } from '../input.js';
import { runUntilSignal } from '../lifecycle.js';
import { LOOPBACK } from '../options.js';
import { note, plural, print, printJson, printText } from '../output.js';
import { cannotListen } from '../server.js';

interface ListenOptions {
  port: number;
  scheme?: string;
  secret?: string[];
  secretFile?: string;
  signatureHeader?: string;
  omitQuery?: boolean;
  fail?: number;
  hang?: boolean;
  first?: number;
  headers?: boolean;
  json?: boolean;
}

/** A status, or null for none. */
type Answer = number | null;

const SHOWN_BYTES = 4096;

export async function receive(options: ListenOptions): Promise<void> {
  const { port, scheme, secret = [], secretFile, signatureHeader, omitQuery } = options;
  const secrets = secretFile ? [...secret, await readSecretFile(secretFile)] : secret;
  const nextAnswer = planAnswers(options);
  const show = (request: RecordedRequest, answer: Answer) =>
    options.json ? printAsJson(request, answer) : printRequest(request, answer, options);

  await runUntilSignal(async (life) => {
    const receiver: Receiver = await startReceiver({
      port,
      scheme,
      omitQuery,
      header: signatureHeader,
      secret: secrets.length > 1 ? secrets : secrets[0],
      onRequest(request) {
        // It may run for days, so it keeps nothing.
        receiver.requests.length = 0;
        if (request.verified === false) show(request, 401);
      },
      respond(request) {
        const answer = nextAnswer();
        show(request, answer);
        return answer ?? new Promise<never>(ignore);
      },
    }).catch((error) => {
      throw error.syscall === 'listen' ? cannotListen(error, { host: LOOPBACK, port }) : error;
    });
    life.atEnd(receiver.close);
    // Printing is its whole purpose, so it ends when its reader has.
    process.stdout.once('error', () => process.exit());
    const checking = secrets.length > 0 ? '' : ' Signatures are not checked; give --secret to check them.';
    note(`Listening on ${receiver.url}/ until Ctrl-C.${checking}`);
  });
}

function planAnswers({ fail, hang, first }: ListenOptions): () => Answer {
  let left = first ?? (fail || hang ? Number.POSITIVE_INFINITY : 0);
  return () => {
    if (left-- <= 0) return 200;
    return hang ? null : (fail ?? 500);
  };
}

function printAsJson({ body, ...request }: RecordedRequest, status: Answer): void {
  const content = isUtf8(body) ? { body: body.toString() } : { body_base64: body.toString('base64') };
  printJson({ received_at: new Date(), ...request, status, ...content });
}

function printRequest(request: RecordedRequest, answer: Answer, { headers }: ListenOptions): void {
  const { method, path, id, verified, error, body } = request;
  const verdict = verified === null ? 'not checked' : verified ? 'verified' : `NOT VERIFIED (${error})`;
  const time = new Date().toTimeString().slice(0, 8);
  const reply = answer === null ? 'not answering' : `answered ${answer}`;
  print([time, `${method} ${path}`, id, verdict, reply].filter(Boolean).join('  '));
  if (headers) print(...Object.entries(request.headers).map(([name, value]) => `  ${name}: ${value}`));
  if (body.length > 0) printText(describeBody(body).replace(/^/gm, '  '));
}

function describeBody(body: Buffer): string {
  if (!isUtf8(body)) return `(${plural(body.length, 'byte')}, not text)`;
  const text = body.toString('utf8', 0, SHOWN_BYTES).trimEnd();
  return body.length > SHOWN_BYTES ? `${text}… (${plural(body.length, 'byte')}; --json prints all)` : text;
}
