import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import type { Socket } from 'node:net';
import { SurehookError } from '../common/errors.js';
import { hostOf, portOf } from './address.js';
import { listsAddress, listsName, parseHostList } from './host-list.js';
import { basicAuthorization } from './target.js';

export interface EgressProxy {
  host: string;
  port: number;
  secure: boolean;
  authorization: string | null;
  bypasses(host: string, address: string): boolean;
}

export function parseProxy(proxy: string, noProxy: readonly string[]): EgressProxy {
  const url = URL.canParse(proxy) ? new URL(proxy) : null;
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') {
    throw new SurehookError(
      'invalid_config',
      'must be an http or https URL, such as http://proxy:3128',
      'proxy',
    );
  }
  const entries = noProxy.map((entry) => entry.trim());
  const everything = entries.includes('*');
  // `*` and `.suffix` are how NO_PROXY values are commonly written.
  const hosts = entries.filter((entry) => entry !== '*').map((entry) => entry.replace(/^\./, '*.'));
  const list = parseHostList(hosts, 'noProxy');
  return {
    host: hostOf(url),
    port: portOf(url),
    secure: url.protocol === 'https:',
    authorization: basicAuthorization(url),
    bypasses: (host, address) => everything || listsName(list, host) || listsAddress(list, address),
  };
}

/** Turns a socket to the proxy into a tunnel to `authority`, or destroys it. */
export async function openTunnel(socket: Socket, proxy: EgressProxy, authority: string, signal: AbortSignal) {
  const headers: Record<string, string> = { host: authority, connection: 'keep-alive' };
  if (proxy.authorization) headers['proxy-authorization'] = proxy.authorization;
  try {
    const connect = request({ method: 'CONNECT', path: authority, headers, createConnection: () => socket });
    connect.on('error', () => {}).end();
    const [{ statusCode = 0 }] = (await once(connect, 'connect', { signal })) as [IncomingMessage];
    if (statusCode >= 200 && statusCode < 300) return socket;
    const hint = statusCode === 407 ? '; check the credentials in SUREHOOK_PROXY (proxy)' : '';
    throw new Error(`CONNECT was answered with HTTP ${statusCode}${hint}`);
  } catch (error) {
    socket.destroy();
    throw error;
  }
}
