import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { type Duration, formatDuration } from '../common/duration.js';
import { invalid, messageOf } from '../common/errors.js';
import { ID_HEADER } from '../signing/scheme.js';
import type { Secrets } from '../verify/secrets.js';
import { createVerifier, type VerifierOptions } from '../verify/verify.js';
import { readWaitTimeout } from './timeout.js';

export interface RecordedRequest {
  /** The `webhook-id` header. */
  id: string | null;
  method: string;
  /** With the query string. */
  path: string;
  headers: IncomingHttpHeaders;
  body: Buffer;
  /** Null if the receiver has no secret to check with. */
  verified: boolean | null;
  /** Why it did not verify. */
  error: string | null;
}

export type Reply =
  number | { status: number; headers?: Record<string, string | string[]>; body?: string | Uint8Array };

/** Decides a reply. A promise that never settles leaves the sender waiting. */
export type Responder = (request: RecordedRequest) => Reply | Promise<Reply>;

export interface ReceiverOptions extends Omit<VerifierOptions, 'secret'> {
  /** The default is a free port. */
  port?: number | undefined;
  /** With a secret, a request that does not verify gets a 401. */
  secret?: Secrets | undefined;
  /** The default answers 200. */
  respond?: Responder | undefined;
  /** Called when a request has arrived whole, before its reply. */
  onRequest?: ((request: RecordedRequest) => void) | undefined;
}

export interface Receiver {
  /** `http://127.0.0.1:<port>`. Every path under it is served. */
  readonly url: string;
  /** In order of arrival, whether they verified or not. */
  readonly requests: RecordedRequest[];
  /** The most requests that were open at once. */
  readonly maxConcurrent: number;
  respond: Responder;
  /** Can be set later, as when an endpoint's secret is made after its URL is known. */
  secret: Secrets | undefined;
  /** Answers the next `count` requests that pass verification with `reply` (500), in place of `respond`. */
  failNext(count?: number, reply?: Reply): void;
  /** Resolves with the requests once `count` have arrived in all. Rejects after `timeout` (`10s`). */
  waitFor(count: number, options?: { timeout?: Duration }): Promise<RecordedRequest[]>;
  /** Stops listening and drops every connection, answered or not. */
  close(): Promise<void>;
}

/** Starts a webhook receiver on 127.0.0.1. */
export async function startReceiver(options: ReceiverOptions = {}): Promise<Receiver> {
  const receiver = new LocalReceiver(options);
  await receiver.listen(options.port ?? 0);
  return receiver;
}

class LocalReceiver implements Receiver {
  url = '';
  readonly requests: RecordedRequest[] = [];
  maxConcurrent = 0;
  respond: Responder;
  readonly #options: ReceiverOptions;
  readonly #server = createServer((request, response) => void this.#serve(request, response));
  readonly #open = new Set<ServerResponse>();
  readonly #waiters = new Set<() => void>();
  #secret: Secrets | undefined;
  #verify: ReturnType<typeof createVerifier> | undefined;
  #failures: { count: number; reply: Reply } = { count: 0, reply: 500 };
  #closed: Promise<void> | undefined;

  constructor(options: ReceiverOptions) {
    this.#options = options;
    this.respond = options.respond ?? (() => 200);
    this.secret = options.secret;
  }

  get secret() {
    return this.#secret;
  }

  set secret(secret: Secrets | undefined) {
    this.#verify = secret === undefined ? undefined : createVerifier({ ...this.#options, secret });
    this.#secret = secret;
  }

  async listen(port: number): Promise<void> {
    if (!Number.isInteger(port) || port < 0 || port > 65_535) {
      throw invalid('port', 'must be a whole number from 0 to 65535');
    }
    await once(this.#server.listen({ port, host: '127.0.0.1', backlog: 4096 }), 'listening');
    this.url = `http://127.0.0.1:${(this.#server.address() as AddressInfo).port}`;
  }

  // Arrow functions, so that they can be destructured or passed to `afterEach`.
  failNext = (count = 1, reply: Reply = 500): void => {
    this.#failures = { count, reply };
  };

  waitFor = (count: number, { timeout }: { timeout?: Duration } = {}): Promise<RecordedRequest[]> =>
    new Promise((resolve, reject) => {
      if (!Number.isInteger(count) || count < 0) throw invalid('count', 'must be a whole number, 0 or more');
      const ms = readWaitTimeout(timeout);
      const finish = (when: string) => {
        clearTimeout(timer);
        this.#waiters.delete(check);
        if (this.requests.length >= count) resolve([...this.requests]);
        else reject(new Error(`expected ${count} requests at ${this.url} ${when}, but ${this.#summary()}`));
      };
      const check = () => {
        if (this.#closed || this.requests.length >= count) finish('before it closed');
      };
      const timer = setTimeout(finish, ms, `within ${formatDuration(ms)}`);
      this.#waiters.add(check);
      check();
    });

  close = (): Promise<void> => {
    this.#closed ??= new Promise((resolve) => {
      this.#server.close(() => resolve());
      this.#server.closeAllConnections();
    });
    for (const check of this.#waiters) check();
    return this.#closed;
  };

  #summary(): string {
    const refused = this.requests.filter((request) => request.verified === false);
    const why = refused.length > 0 ? `, of which ${refused.length} did not verify: ${refused[0]?.error}` : '';
    return `saw ${this.requests.length}${why}`;
  }

  async #serve(incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    this.maxConcurrent = Math.max(this.maxConcurrent, this.#open.add(response).size);
    response.once('close', () => this.#open.delete(response));
    try {
      const request = this.#read(incoming, await buffer(incoming));
      this.requests.push(request);
      for (const check of this.#waiters) check();
      this.#options.onRequest?.(request);
      send(response, await this.#decide(request));
    } catch (error) {
      // A callback threw, or the sender hung up. The sender's attempt log is where a test will look.
      if (response.headersSent) response.destroy();
      else send(response, { status: 500, body: messageOf(error) });
    } finally {
      this.#open.delete(response);
    }
  }

  #read({ headers, method = 'POST', url: path = '/' }: IncomingMessage, body: Buffer): RecordedRequest {
    const request = { id: headers[ID_HEADER]?.toString() ?? null, method, path, headers, body };
    if (!this.#verify) return { ...request, verified: null, error: null };
    try {
      // Behind a tunnel the sender requested, and may have signed, an HTTPS URL.
      const protocol = headers['x-forwarded-proto'] === 'https' ? 'https' : 'http';
      this.#verify({ method, headers, body, url: `${protocol}://${headers.host}${path}` }, Date.now());
      return { ...request, verified: true, error: null };
    } catch (error) {
      return { ...request, verified: false, error: messageOf(error) };
    }
  }

  #decide(request: RecordedRequest): Reply | Promise<Reply> {
    if (request.error !== null) return { status: 401, body: request.error };
    if (this.#failures.count <= 0) return this.respond(request);
    this.#failures.count -= 1;
    return this.#failures.reply;
  }
}

function send(response: ServerResponse, reply: Reply): void {
  const { status, headers, body }: Exclude<Reply, number> =
    typeof reply === 'number' ? { status: reply } : { ...reply };
  if (!(status >= 200 && status <= 999))
    throw invalid('respond', 'must give a status, or { status, headers, body }');
  response.statusCode = status;
  for (const [name, value] of Object.entries(headers ?? {})) response.setHeader(name, value);
  response.end(body);
}
