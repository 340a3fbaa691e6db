import type { Dispatcher } from 'undici';
import { formatDuration } from '../common/duration.js';
import type { Connection } from './connection.js';
import { causeOf, DialError, describeStatus, EXCERPT_BYTES, excerptOf, oneLine } from './describe.js';
import { dial, type Network } from './dial.js';
import { type ErrorKind, failure, type Outcome } from './outcome.js';
import type { Pool } from './pool.js';
import type { Dialling } from './race.js';

/** What the exchanges of one transport have in common. */
export interface Shared {
  network: Network;
  pool: Pool;
  running: Set<Exchange>;
}

type Request = Dispatcher.DispatchOptions & { origin: string };
type Headers = Record<string, string | string[] | undefined>;

const firstValue = (value: Headers[string]) => (Array.isArray(value) ? value[0] : value) ?? null;

/** One request and its reply, under one budget. It is undici's handler too, to keep the hot path small. */
export class Exchange implements Dispatcher.DispatchHandler {
  readonly #shared: Shared;
  readonly #request: Request;
  readonly #timeoutMs: number;
  readonly #resolve: (outcome: Outcome) => void;
  readonly #startedAt = performance.now();
  readonly #chunks: Buffer[] = [];
  #timer: NodeJS.Timeout | undefined;
  #dialling: (Dialling & { controller: AbortController }) | null = null;
  #connection: Connection | null = null;
  #mayResend = false;
  #done = false;
  #statusCode = 0;
  #headers: Headers | undefined;
  #bodyBytes = 0;

  constructor(shared: Shared, request: Request, timeoutMs: number, resolve: (outcome: Outcome) => void) {
    this.#shared = shared;
    this.#request = request;
    this.#timeoutMs = timeoutMs;
    this.#resolve = resolve;
  }

  start(): void {
    this.#shared.running.add(this);
    this.#timer = setTimeout(() => this.#expire(), this.#timeoutMs);
    const idle = this.#shared.pool.take(this.#request.origin);
    this.#mayResend = idle !== undefined;
    if (idle) this.#send(idle);
    else void this.#dialAndSend();
  }

  /** Ends the exchange at once. If the reply's status has arrived, that still decides the outcome. */
  abort(kind: ErrorKind, error: string): void {
    if (this.#done) return;
    this.#settle(this.#statusCode ? this.#replied() : failure(kind, oneLine(error)));
    this.#dialling?.controller.abort();
    this.#connection?.reset();
  }

  /** undici picks this handler interface by the presence of this method. */
  onRequestStart(): void {}

  /** The first byte of a reply shows that the socket was alive. */
  onResponseStarted(): void {
    this.#mayResend = false;
  }

  onResponseStart(_controller: unknown, statusCode: number, headers: Headers): void {
    if (statusCode < 200) return;
    this.#statusCode = statusCode;
    this.#headers = headers;
  }

  onResponseData(_controller: unknown, chunk: Buffer): void {
    if (this.#bodyBytes >= EXCERPT_BYTES) return;
    this.#chunks.push(chunk);
    this.#bodyBytes += chunk.length;
    // Not at once: if the rest has already arrived, the reply ends first and the connection is kept.
    if (this.#bodyBytes >= EXCERPT_BYTES) setImmediate(() => this.#stopReading());
  }

  onResponseEnd(): void {
    if (this.#done || !this.#connection) return;
    const now = this.#settle(this.#replied());
    this.#shared.pool.release(this.#connection, now);
  }

  onResponseError(_controller: unknown, error: Error): void {
    if (this.#done) return;
    if (!this.#mayResend) {
      this.abort('connection', causeOf(error));
      return;
    }
    // The receiver closed the idle socket just as it was reused.
    this.#mayResend = false;
    this.#connection?.close();
    this.#connection = null;
    void this.#dialAndSend();
  }

  async #dialAndSend(): Promise<void> {
    const { network, pool } = this.#shared;
    const { origin } = this.#request;
    const controller = new AbortController();
    this.#dialling = { controller, signal: controller.signal, stage: 'while connecting' };
    try {
      const dialled = await dial(network, new URL(origin), this.#dialling);
      // After a stall of the event loop, the budget can be over before its timer has run.
      if (performance.now() - this.#startedAt >= this.#timeoutMs) this.#expire();
      if (this.#done) {
        dialled.socket.destroy();
        return;
      }
      const connection = pool.adopt(origin, dialled);
      this.#dialling = null;
      this.#send(connection);
    } catch (error) {
      this.abort(error instanceof DialError ? error.kind : 'connection', causeOf(error));
    }
  }

  #send(connection: Connection): void {
    this.#connection = connection;
    connection.client.dispatch(this.#request, this);
  }

  #expire(): void {
    const stage = this.#dialling?.stage ?? 'while waiting for the reply';
    this.abort('timeout', `timed out after ${formatDuration(this.#timeoutMs)} ${stage}`);
  }

  #stopReading(): void {
    if (this.#done) return;
    this.#settle(this.#replied());
    this.#connection?.close();
  }

  #replied(): Outcome {
    const statusCode = this.#statusCode;
    const ok = statusCode < 300;
    const retryAfter = firstValue(this.#headers?.['retry-after']);
    return {
      statusCode,
      errorKind: ok ? null : 'status',
      error: ok ? null : describeStatus(statusCode, firstValue(this.#headers?.location), this.#request.path),
      excerpt: excerptOf(this.#chunks),
      retryAfter,
      durationMs: 0,
    };
  }

  /** Returns the time, which the caller would otherwise read again. */
  #settle(outcome: Outcome): number {
    const now = performance.now();
    this.#done = true;
    clearTimeout(this.#timer);
    this.#shared.running.delete(this);
    outcome.durationMs = Math.round(now - this.#startedAt);
    this.#resolve(outcome);
    return now;
  }
}
