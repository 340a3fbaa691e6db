import { Exchange, type Shared } from './exchange.js';
import type { AllowList } from './guard.js';
import { failure, type Outcome } from './outcome.js';
import { Pool } from './pool.js';
import { parseProxy } from './proxy.js';
import { createResolver, type Resolver } from './resolver.js';
import { createTlsStarter } from './tls.js';

export interface TransportOptions {
  allow: AllowList;
  /** PEM certificates to trust as well as the default roots. */
  ca?: string;
  proxy?: string;
  noProxy?: readonly string[];
  resolver?: Resolver;
}

export interface PostRequest {
  /** A target's `url`, from `parseTarget`. */
  url: string;
  headers: Record<string, string>;
  body: Uint8Array;
  /** For DNS, connect, TLS, request and reply together. */
  timeoutMs: number;
}

export interface Transport {
  /** Never rejects. */
  post(request: PostRequest): Promise<Outcome>;
  /** Ends any running posts as failures, and closes every socket. */
  close(): Promise<void>;
}

const CLOSED = 'the sender was shut down';

/** Splits a normalised URL for a fraction of the cost of parsing it. A new connection parses the origin. */
const ORIGIN_AND_PATH = /^(https?:\/\/[^/?#@\\]+)(\/.*)$/;

export function createTransport(options: TransportOptions): Transport {
  const shared: Shared = {
    network: {
      allow: options.allow,
      resolver: options.resolver ?? createResolver(),
      proxy: options.proxy ? parseProxy(options.proxy, options.noProxy ?? []) : null,
      startTls: createTlsStarter(options.ca),
    },
    pool: new Pool(),
    running: new Set(),
  };
  let closed = false;

  return {
    post: ({ url, headers, body, timeoutMs }) =>
      new Promise((resolve) => {
        if (closed) return resolve(failure('connection', CLOSED));
        if (!(timeoutMs > 0)) return resolve(failure('timeout', 'no time was left to send'));
        const [, origin, path] = ORIGIN_AND_PATH.exec(url) ?? ORIGIN_AND_PATH.exec(normalise(url)) ?? [];
        if (!origin || !path) return resolve(failure('blocked', 'the URL is not an https or http URL'));
        new Exchange(shared, { origin, path, method: 'POST', headers, body }, timeoutMs, resolve).start();
      }),

    close() {
      closed = true;
      for (const exchange of shared.running) exchange.abort('connection', CLOSED);
      return shared.pool.close();
    },
  };
}

function normalise(url: string): string {
  if (!URL.canParse(url)) return '';
  const { origin, pathname, search } = new URL(url);
  return origin + pathname + search;
}
