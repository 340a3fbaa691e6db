import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { Client } from 'undici';
import type { Dialled } from './dial.js';

const CLIENT_OPTIONS: Client.Options = {
  // The attempt's budget is the only clock: undici's timeouts measure gaps, not the total.
  headersTimeout: 0,
  bodyTimeout: 0,
  keepAliveTimeout: 15_000,
  keepAliveMaxTimeout: 60_000,
  keepAliveTimeoutThreshold: 1000,
  maxHeaderSize: 64 * 1024,
};

/** One checked socket and the undici client that speaks HTTP on it. It never reconnects. */
export class Connection {
  readonly origin: string;
  readonly socket: Socket;
  readonly client: Client;
  readonly openedAt = performance.now();
  readonly #carrier: Socket;

  constructor(origin: string, { socket, carrier }: Dialled) {
    this.origin = origin;
    this.socket = socket;
    this.#carrier = carrier;
    let handedOver = false;
    this.client = new Client(origin, {
      ...CLIENT_OPTIONS,
      // undici stalls if this calls back synchronously.
      connect: (_options, callback) =>
        queueMicrotask(() => {
          if (handedOver || socket.destroyed) callback(new Error('the receiver closed the connection'), null);
          else callback(null, socket);
          handedOver = true;
        }),
    });
  }

  close(): void {
    this.client.destroy(null, () => {});
    this.socket.destroy();
  }

  /** Closes with a TCP reset. After a plain close the kernel goes on sending what it has buffered. */
  reset(): void {
    const open = this.socket.writable && this.#carrier.writable;
    if (open && !(this.#carrier instanceof TLSSocket)) this.#carrier.resetAndDestroy();
    this.close();
  }
}
