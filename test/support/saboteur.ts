import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

// What Postgres says to each session as it shuts down.
const FIELDS = 'SFATAL\0VFATAL\0C57P01\0Mterminating connection due to administrator command\0\0';
const FAREWELL = Buffer.concat([Buffer.from([0x45, 0, 0, 0, FIELDS.length + 4]), Buffer.from(FIELDS)]);

export const ENDINGS = ['dropped', 'terminated', 'terminated behind a reply'] as const;

/** A loopback proxy to Postgres that ends one connection, at a chosen step of all that passes through. */
export async function startSaboteur(databaseUrl: string, ending: (typeof ENDINGS)[number]) {
  const url = new URL(databaseUrl);
  const target = Number(url.port);
  const sockets = new Set<Socket>();
  let stepsLeft = Number.POSITIVE_INFINITY;

  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: '127.0.0.1', port: target, noDelay: true });
    for (const socket of [client, upstream]) {
      sockets.add(socket);
      socket.on('error', () => {}).on('close', () => sockets.delete(socket));
    }
    client.on('close', () => upstream.destroy());
    upstream.on('close', () => client.end());
    const end = (...last: Buffer[]) => {
      client.end(Buffer.concat(last));
      upstream.destroy();
    };
    client.on('data', (request) => {
      if (ending === 'terminated behind a reply' || stepsLeft-- !== 0) upstream.write(request);
      else if (ending === 'terminated') end(FAREWELL);
      else end();
    });
    upstream.on('data', (reply) => {
      if (ending !== 'terminated behind a reply' || stepsLeft-- !== 0) client.write(reply);
      else end(reply, FAREWELL);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  url.port = String((server.address() as AddressInfo).port);

  return {
    url: url.href,
    /** Runs `work` with the strike at its first step, then its second, until a run ends before the strike. */
    async atEachStep(work: (step: number) => Promise<unknown>) {
      for (let step = 0; ; step++) {
        stepsLeft = step;
        await work(step);
        if (stepsLeft >= 0) return step;
      }
    },
    async close() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
