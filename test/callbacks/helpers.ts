import { once } from 'node:events';
import { createServer } from 'node:http';
import { onTestFinished } from 'vitest';
import { createCallbackHandler } from '../../src/http/callback-receiver.js';
import { toNodeListener } from '../../src/http/node.js';
import { setup } from '../support/harness.js';

/** A Surehook whose `publicUrl` is a loopback server with its callback receiver. */
export async function setupWithReceiver(options = {}) {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => {
    server.close().closeAllConnections();
  });
  const publicUrl = `http://127.0.0.1:${server.address().port}`;
  const made = await setup({ publicUrl, ...options });
  server.on('request', toNodeListener(createCallbackHandler(made.hooks)));
  return { ...made, publicUrl };
}

/** Calls a signed route. */
export async function answer({ url, signature }, action, body) {
  const reply = await fetch(url.replace(/complete$/, action), {
    method: 'POST',
    headers: signature ? { 'x-awa-signature': signature } : {},
    body: typeof body === 'object' ? JSON.stringify(body) : body,
  });
  return { status: reply.status, body: await reply.json() };
}

/** What a function needs to answer the dispatch that it received. */
export const callbackOf = ({ body, headers }) => ({
  url: JSON.parse(body).callback_url,
  signature: headers['x-awa-signature'],
});

export const rejection = (promise) =>
  promise.then(
    () => Promise.reject(new Error('it did not reject')),
    (error) => error,
  );
