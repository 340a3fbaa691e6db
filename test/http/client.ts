import { once } from 'node:events';
import { createServer } from 'node:http';
import { onTestFinished } from 'vitest';
import { createHandler, type HandlerOptions, toNodeListener } from '../../src/http/index.js';
import { type SetupOptions, setup } from '../support/harness.js';

export const ADMIN_TOKEN = 'admin-token-for-tests';
export const SEND_TOKEN = 'send-token-for-tests';
export const DELIVERIES = '/api/admin/webhook-deliveries';
export const SEND = '/api/webhook-deliveries';
export const NO_SUCH_ID = '01900000-0000-7000-8000-000000000000';

/** Serves a Node listener on loopback until the test ends. */
export async function serveListener(listener) {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/** Text and bytes are sent as they are, anything else as JSON. */
export function clientOf(base: string, token = ADMIN_TOKEN) {
  async function call(method, path, given?, headers: object = { authorization: `Bearer ${token}` }) {
    const body = typeof given === 'string' || given instanceof Uint8Array ? given : JSON.stringify(given);
    const response = await fetch(base + path, { method, headers, body, redirect: 'manual' });
    const bytes = Buffer.from(await response.arrayBuffer());
    const isJson = bytes.length > 0 && response.headers.get('content-type')?.includes('json');
    const text = bytes.toString();
    return {
      status: response.status,
      headers: response.headers,
      bytes,
      text,
      json: isJson && JSON.parse(text),
    };
  }
  return {
    call,
    get: (path, headers?) => call('GET', path, undefined, headers),
    post: (path, body?, headers?) => call('POST', path, body, headers),
  };
}

export async function startApi(options: SetupOptions = {}, handlerOptions: HandlerOptions = {}) {
  const engine = await setup({ adminToken: ADMIN_TOKEN, sendToken: SEND_TOKEN, ...options });
  const url = await serveListener(toNodeListener(createHandler(engine.hooks, handlerOptions)));
  return { ...engine, url, api: clientOf(url) };
}

export const nextLink = ({ headers }) => /^<(.+)>; rel="next"$/.exec(headers.get('link') ?? '')?.[1];
