// A refund that waits for a person's approval. Kill it at any point and start it again: it does not ask twice.
// With DATABASE_URL and SUREHOOK_ROOT_KEY set, run it with:
//   PORT=4000 npx tsx examples/approval.ts order-1
import { once } from 'node:events';
import { createServer } from 'node:http';
import { CallbackError, createSurehook } from 'surehook';
import { createCallbackHandler, toNodeListener } from 'surehook/http';

const order = process.argv[2] ?? 'order-1';
const port = Number(process.env.PORT ?? 4000);

const hooks = await createSurehook({ publicUrl: `http://127.0.0.1:${port}`, logLevel: 'warn' });
await hooks.migrate();

const server = createServer(toNodeListener(createCallbackHandler(hooks))).listen(port, '127.0.0.1');
await once(server, 'listening');
console.log(`Waiting for a decision on ${order}`);

try {
  const decision = await hooks.callbacks.waitFor<{ approved?: boolean } | null>(
    'refund-approval',
    // A real service would put this in an email or a chat message.
    ({ url, signature }) => {
      console.log(`Refund ${order}? To approve it:`);
      console.log(`  curl ${url} -H 'X-Awa-Signature: ${signature}' -d '{"payload":{"approved":true}}'`);
    },
    // The key is what lets a restarted process find the question that it has asked already.
    { idempotencyKey: `refund-${order}`, timeout: '3d' },
  );
  console.log(decision?.approved ? `Refunding ${order}` : `The refund of ${order} was declined`);
} catch (error) {
  if (!(error instanceof CallbackError)) throw error;
  console.log(`No decision: ${error.message}`);
} finally {
  await once(server.close(), 'close');
  await hooks.close();
}
