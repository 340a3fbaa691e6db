import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';

export type Address = ipaddr.IPv4 | ipaddr.IPv6;

export type Verdict =
  | 'public'
  | 'loopback'
  | 'private'
  | 'link-local'
  | 'carrier-grade NAT'
  | 'cloud metadata'
  | 'multicast'
  | 'unspecified'
  | 'reserved'
  | 'malformed';

/** By ipaddr.js's range names. A range that is missing here counts as reserved. */
const VERDICTS: Record<string, Verdict> = {
  unicast: 'public',
  loopback: 'loopback',
  private: 'private',
  uniqueLocal: 'private',
  deprecatedSiteLocal: 'private',
  linkLocal: 'link-local',
  carrierGradeNat: 'carrier-grade NAT',
  multicast: 'multicast',
  unspecified: 'unspecified',
};

const METADATA = new Set([
  '169.254.169.254',
  '169.254.170.2',
  '169.254.170.23',
  '100.100.100.200',
  '168.63.129.16',
  'fd00:ec2::254',
  'fd00:ec2::23',
]);

const GLOBAL_UNICAST = ipaddr.IPv6.parseCIDR('2000::/3');
const NAT64 = ipaddr.IPv6.parseCIDR('64:ff9b::/96');
const SIX_TO_FOUR = ipaddr.IPv6.parseCIDR('2002::/16');

/** Reads the standard notations only. An IPv4-mapped address becomes the IPv4 address that it dials. */
export function parseAddress(text: string): Address | null {
  if (isIP(text) === 0 || !ipaddr.isValid(text)) return null;
  // ipaddr.js reads `::1.2.3.4` as `::ffff:1.2.3.4`, which the kernel does not.
  return ipaddr.process(text.replace(/^::(?=\d+\.)/, '0:0:0:0:0:0:'));
}

/** What kind of address this is. NAT64 and 6to4 forms take the verdict of the IPv4 address inside. */
export function classifyAddress(text: string): Verdict {
  const address = parseAddress(text);
  return address ? classify(address) : 'malformed';
}

function classify(address: Address): Verdict {
  if (METADATA.has(address.toString())) return 'cloud metadata';
  const verdict = VERDICTS[address.range()] ?? 'reserved';
  if (address instanceof ipaddr.IPv4) return verdict;
  if (address.match(NAT64)) return classify(new ipaddr.IPv4(address.toByteArray().slice(12)));
  if (address.match(SIX_TO_FOUR)) return classify(new ipaddr.IPv4(address.toByteArray().slice(2, 6)));
  return verdict === 'public' && !address.match(GLOBAL_UNICAST) ? 'reserved' : verdict;
}

/** A URL's host as a socket takes it: an IPv6 address loses its brackets. */
export const hostOf = ({ hostname }: URL) => (hostname[0] === '[' ? hostname.slice(1, -1) : hostname);

export const portOf = (url: URL) => Number(url.port || (url.protocol === 'https:' ? 443 : 80));

export const withPort = (address: string, port: number) =>
  address.includes(':') ? `[${address}]:${port}` : `${address}:${port}`;

export const withoutRootDot = (name: string) => (name.endsWith('.') ? name.slice(0, -1) : name);

export const isLocalhost = (name: string) => /(^|\.)localhost\.?$/.test(name);
