import { isIP, type Socket } from 'node:net';
import { hostOf, portOf, withPort } from './address.js';
import { causeOf, DialError } from './describe.js';
import { type AllowList, addressRefusal, hostRefusal } from './guard.js';
import { type EgressProxy, openTunnel } from './proxy.js';
import { type Dialling, type Open, openTcp, raceAddresses } from './race.js';
import type { Resolver } from './resolver.js';
import type { StartTls } from './tls.js';

export interface Network {
  allow: AllowList;
  resolver: Resolver;
  proxy: EgressProxy | null;
  startTls: StartTls;
}

export interface Dialled {
  /** Carries HTTP. */
  socket: Socket;
  /** The same socket, or the one beneath its TLS. */
  carrier: Socket;
}

/** Resolves, checks and connects. Only addresses go further down, so nothing resolves the name again. */
export async function dial(network: Network, origin: URL, dialling: Dialling): Promise<Dialled> {
  const { allow, proxy } = network;
  const host = hostOf(origin);
  const secure = origin.protocol === 'https:';
  const refusal = hostRefusal(allow, host, secure);
  if (refusal) throw new DialError('blocked', refusal);

  const addresses = await resolve(network.resolver, host, dialling);
  const refusals = addresses.map((address) => addressRefusal(allow, host, address, secure));
  const allowed = addresses.filter((_, index) => refusals[index] === null);
  if (allowed.length === 0) throw new DialError('blocked', String(refusals[0]));

  const open: Open = (address, port, signal) =>
    proxy && !proxy.bypasses(host, address)
      ? openThroughProxy(network, proxy, withPort(address, port), signal)
      : openTcp(address, port, signal);
  dialling.proxied = proxy !== null && allowed.some((address) => !proxy.bypasses(host, address));
  const carrier = await raceAddresses(allowed, portOf(origin), open, dialling);
  if (!secure) return { socket: carrier, carrier };
  dialling.stage = `in the TLS handshake with ${host}`;
  return { socket: await network.startTls(carrier, host, dialling.signal), carrier };
}

async function resolve(resolver: Resolver, host: string, dialling: Dialling): Promise<string[]> {
  if (isIP(host)) return [host];
  dialling.stage = `while resolving ${host}`;
  try {
    const addresses = await resolver(host, dialling.signal);
    if (addresses.length === 0) throw new Error('the name has no address');
    return addresses;
  } catch (error) {
    throw new DialError('dns', `cannot resolve ${host}: ${causeOf(error)}`);
  }
}

/** The operator chose the proxy, so its own address is not checked. */
async function openThroughProxy(
  network: Network,
  proxy: EgressProxy,
  authority: string,
  signal: AbortSignal,
) {
  const dialling = { signal, stage: '' };
  try {
    const addresses = await resolve(network.resolver, proxy.host, dialling);
    const tcp = await raceAddresses(addresses, proxy.port, openTcp, dialling);
    const socket = proxy.secure ? await network.startTls(tcp, proxy.host, signal) : tcp;
    return await openTunnel(socket, proxy, authority, signal);
  } catch (error) {
    throw new Error(`the proxy failed: ${causeOf(error)}`);
  }
}
