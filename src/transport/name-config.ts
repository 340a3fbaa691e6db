import { isIP } from 'node:net';
import { withoutRootDot } from './address.js';

export interface SearchRules {
  domains: readonly string[];
  /** A name with at least this many dots is tried as written first. */
  ndots: number;
}

const wordsByLine = (text: string) =>
  text.split('\n').map((line) =>
    line
      .replace(/[#;].*/s, '')
      .trim()
      .toLowerCase()
      .split(/\s+/),
  );

export function parseHostsFile(text: string): Map<string, string[]> {
  const hosts = new Map<string, string[]>();
  for (const [address = '', ...names] of wordsByLine(text)) {
    if (isIP(address) === 0) continue;
    for (const name of names.map(withoutRootDot)) hosts.set(name, [...(hosts.get(name) ?? []), address]);
  }
  return hosts;
}

export function parseSearchRules(resolvConf: string): SearchRules {
  const rules: SearchRules = { domains: [], ndots: 1 };
  for (const [keyword, ...values] of wordsByLine(resolvConf)) {
    if (keyword === 'search' || keyword === 'domain')
      rules.domains = values.map(withoutRootDot).filter(Boolean);
    const ndots = keyword === 'options' && values.findLast((value) => /^ndots:\d+$/.test(value));
    if (ndots) rules.ndots = Number(ndots.slice('ndots:'.length));
  }
  return rules;
}

/** The names to ask DNS for, in the system resolver's order. */
export function searchNames(hostname: string, { domains, ndots }: SearchRules): string[] {
  if (hostname.endsWith('.')) return [withoutRootDot(hostname)];
  const searched = domains.map((domain) => `${hostname}.${domain}`);
  return hostname.split('.').length > ndots ? [hostname, ...searched] : [...searched, hostname];
}
