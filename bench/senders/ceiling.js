import { randomUUID } from 'node:crypto';
import { post } from './http.js';

/** undici and HMAC, with nothing stored. */
export async function open() {
  let delivered = 0;
  return {
    async send(url, body) {
      await post(randomUUID(), url, body);
      delivered++;
    },
    startWorker() {},
    recorded: () => delivered,
    close() {},
  };
}
