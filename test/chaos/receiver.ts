import { createHmac, randomBytes } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { bodyOf, DESTINATIONS, dice } from './plan.js';

/** One request, as the receiver saw it. */
export interface Arrival {
  /** Its place among all arrivals. The reply quotes it, so a recorded attempt names its arrival. */
  index: number;
  id: string;
  destination: string;
  /** The operation that it came from. */
  n: number;
  /** The worker process whose secret signed it. Undefined if none did. */
  sender: number | undefined;
  intact: boolean;
  status: number;
  at: number;
  /** How many requests had arrived when it was answered. */
  answeredAfter: number;
  /** The body of a notification or a job. */
  json?: Record<string, unknown>;
}

function readBody(destination: string, text: string) {
  try {
    const json = JSON.parse(text);
    if (destination === 'notify') return { n: json.context.n, intact: true, json };
    if (destination === 'function') return { n: json.args.n, intact: true, json };
    return { n: json.n, intact: text === bodyOf(json.n) };
  } catch {
    return { n: -1, intact: false };
  }
}

/** A loopback server for each destination. It answers after a short delay, and at first sometimes with a 500. */
export async function startReceiver(seed: number) {
  const arrivals: Arrival[] = [];
  const events = new EventEmitter<{ arrival: [Arrival] }>().setMaxListeners(0);
  const keys: Buffer[] = [];
  const senders = new WeakMap<Socket, number>();
  const seen = new Map<string, number>();

  function findSender({ headers, socket }: IncomingMessage, body: Buffer) {
    const signedBy = (key: Buffer | undefined) => {
      if (!key) return false;
      const hmac = createHmac('sha256', key).update(
        `${headers['webhook-id']}.${headers['webhook-timestamp']}.`,
      );
      return headers['webhook-signature'] === `v1,${hmac.update(body).digest('base64')}`;
    };
    const known = senders.get(socket) ?? -1;
    const sender = signedBy(keys[known]) ? known : keys.findIndex(signedBy);
    senders.set(socket, sender);
    return sender < 0 ? undefined : sender;
  }

  function answer(destination: string, request: IncomingMessage, body: Buffer, response: ServerResponse) {
    const content = readBody(destination, body.toString());
    const [failing, delay] = dice(seed, destination, content.n);
    const key = `${destination} ${content.n}`;
    const earlier = seen.get(key) ?? 0;
    seen.set(key, earlier + 1);
    const arrival: Arrival = {
      ...content,
      index: arrivals.length,
      id: String(request.headers['webhook-id']),
      destination,
      sender: findSender(request, body),
      status: earlier < (failing < 0.005 ? 2 : failing < 0.03 ? 1 : 0) ? 500 : 200,
      at: Date.now(),
      answeredAfter: Number.POSITIVE_INFINITY,
    };
    arrivals.push(arrival);
    events.emit('arrival', arrival);
    const reply = () => {
      arrival.answeredAfter = arrivals.length;
      response.writeHead(arrival.status).end(`arrival ${arrival.index}`);
    };
    setTimeout(reply, (destination === 'slow' ? 150 : 5) + 35 * delay);
  }

  const origins: Record<string, string> = {};
  const servers = await Promise.all(
    DESTINATIONS.map(async (destination) => {
      // No connection is closed for being idle, so that every failure is one that the run chose.
      const server = createServer({ keepAliveTimeout: 0 }, (request, response) => {
        const chunks: Buffer[] = [];
        request.on('data', (chunk) => chunks.push(chunk));
        request.on('end', () => answer(destination, request, Buffer.concat(chunks), response));
      });
      await once(server.listen(0, '127.0.0.1'), 'listening');
      origins[destination] = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
      return server;
    }),
  );

  return {
    arrivals,
    events,
    origins,
    /** A secret for one new process. */
    addSender() {
      const key = randomBytes(32);
      return { sender: keys.push(key) - 1, secret: `whsec_${key.toString('base64')}` };
    },
    close() {
      for (const server of servers) server.close().closeAllConnections();
    },
  };
}

export type Receiver = Awaited<ReturnType<typeof startReceiver>>;
