import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { parseAllowList } from '../../src/transport/guard.js';
import { createTransport } from '../../src/transport/transport.js';

/** Listens on loopback until the test ends. `open` holds the sockets that have not closed. */
export async function listen(server) {
  const open = new Set<net.Socket>();
  const seen = { port: 0, url: '', connections: 0, open };
  server.on('connection', (socket) => {
    seen.connections++;
    open.add(socket);
    socket.on('error', () => {}).on('close', () => open.delete(socket));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(async () => {
    for (const socket of open) socket.destroy();
    await new Promise((resolve) => server.close(resolve));
  });
  seen.port = server.address().port;
  seen.url = `http://127.0.0.1:${seen.port}/hook`;
  return seen;
}

/** An HTTP receiver, or HTTPS if given a key and certificate. `reply` gets the request's number, from 1. */
export async function receiver(reply = (response, _number) => response.end('ok'), tls = undefined) {
  const requests = [];
  const handle = async (request, response) => {
    const { url, headers, socket } = request;
    const body = await buffer(request).catch(() => null);
    reply(response, requests.push({ url, headers, body, servername: socket.servername }));
  };
  const server = tls ? https.createServer(tls, handle) : http.createServer(handle);
  return Object.assign(await listen(server), { requests });
}

export const rawReceiver = (onData) =>
  listen(net.createServer((socket) => socket.on('data', () => onData(socket))));

/** Every name resolves to loopback unless the test brings its own resolver. */
export function sender({ allow = ['127.0.0.1'], ...options } = {}) {
  const resolver = async () => ['127.0.0.1'];
  const transport = createTransport({ allow: parseAllowList(allow), resolver, ...options });
  onTestFinished(() => transport.close());
  const post = (url, request = {}) =>
    transport.post({ url, headers: {}, body: Buffer.from('{}'), timeoutMs: 10_000, ...request });
  return { post, close: transport.close };
}

export function drip(stream, text) {
  const timer = setInterval(() => stream.write(text), 10);
  stream.on('close', () => clearInterval(timer));
}
