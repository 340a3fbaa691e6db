// A webhook receiver in Express. Run it with:
//   WEBHOOK_SECRET=whsec_… PORT=4000 npx tsx examples/express-receiver.ts
import type { AddressInfo } from 'node:net';
import express from 'express';
import { VerificationError, verify } from 'surehook/verify';

const secret = process.env.WEBHOOK_SECRET;
if (!secret) throw new Error("Set WEBHOOK_SECRET to the sender's secret");

// In production, keep the ids in a table with a unique index, written in the same transaction as the work.
const handled = new Set<string | null>();

const app = express();

// The signature covers the exact bytes, so this route must come before any express.json().
app.post('/webhooks', express.raw({ type: '*/*', limit: '1mb' }), (request, response) => {
  try {
    const { id } = verify({ body: request.body, headers: request.headers, secret });
    if (!handled.has(id)) {
      console.log('received', id, JSON.parse(request.body.toString()));
      handled.add(id);
    }
    // A repeat gets a 2xx too, or it would be sent again.
    response.sendStatus(204);
  } catch (error) {
    if (!(error instanceof VerificationError)) throw error;
    response.status(401).type('text').send(error.message);
  }
});

const server = app.listen(Number(process.env.PORT ?? 4000), '127.0.0.1', (error) => {
  if (error) throw error;
  console.log(`listening on http://127.0.0.1:${(server.address() as AddressInfo).port}/webhooks`);
});
