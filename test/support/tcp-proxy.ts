import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

/**
 * A loopback proxy that can fail like a network. `target` is a loopback port or URL; given a URL, `url`
 * is the same one through the proxy.
 */
export async function startTcpProxy(target: string | number) {
  const url = new URL(typeof target === 'number' ? `tcp://127.0.0.1:${target}` : target);
  const targetPort = Number(url.port);
  const sockets = new Set<Socket>();
  let mode: 'forward' | 'refuse' | 'blackhole' = 'forward';

  const track = (socket: Socket) => {
    sockets.add(socket);
    return socket.on('error', () => {}).on('close', () => sockets.delete(socket));
  };
  const forward = (from: Socket, to: Socket) => {
    from.pipe(to);
    from.on('error', () => mode !== 'blackhole' && to.destroy());
  };
  const server = createServer({ noDelay: true, allowHalfOpen: true }, (client) => {
    track(client);
    if (mode === 'refuse') return void client.resetAndDestroy();
    if (mode === 'blackhole') return void client.resume();
    const upstream = track(
      connect({ host: '127.0.0.1', port: targetPort, noDelay: true, allowHalfOpen: true }),
    );
    forward(client, upstream);
    forward(upstream, client);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  url.port = String(port);

  /** Drops the live connections. New ones are treated as before. */
  const cut = () => {
    for (const socket of sockets) socket.destroy();
  };
  return {
    url: url.href,
    port,
    cut,
    /** Drops the live connections and resets each new one. The port stays ours. */
    refuse() {
      mode = 'refuse';
      cut();
    },
    /** Live and new connections stay open, and all that is sent on them is lost. */
    blackhole() {
      mode = 'blackhole';
      for (const socket of sockets) socket.unpipe().resume();
    },
    /** Forwards again. Connections that lost bytes in a blackhole are dropped. */
    restore() {
      if (mode === 'blackhole') cut();
      mode = 'forward';
    },
    async close() {
      cut();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

export type TcpProxy = Awaited<ReturnType<typeof startTcpProxy>>;
