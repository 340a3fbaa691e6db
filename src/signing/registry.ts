import { invalid, quote, SurehookError } from '../common/errors.js';
import { ID_HEADER, type SigningOptions, type SigningScheme } from './scheme.js';
import { awaithumans, github, hot } from './schemes/body-hmac.js';
import { sasha } from './schemes/sasha.js';
import { standard } from './schemes/standard.js';
import { stripe } from './schemes/stripe.js';

const BUILT_IN = [standard, awaithumans, sasha, hot, github, stripe];

export interface SchemeRegistry {
  /** Throws an error that names the known schemes. */
  get(name: string, field?: string): SigningScheme;
  /** The lower-case names of every scheme's headers. */
  readonly reservedHeaders: readonly string[];
  /** Those, and the name that a message gave its signature header. */
  reservedWith(options: SigningOptions): readonly string[];
}

export function createSchemeRegistry(custom: readonly SigningScheme[] = []): SchemeRegistry {
  const schemes = new Map(BUILT_IN.map((scheme) => [scheme.name, scheme]));
  for (const [index, scheme] of custom.entries()) {
    const field = `schemes[${index}]`;
    checkScheme(scheme, field);
    if (schemes.has(scheme.name)) {
      throw new SurehookError(
        'invalid_config',
        `${quote(scheme.name)} is taken; choose another`,
        `${field}.name`,
      );
    }
    schemes.set(scheme.name, scheme);
  }
  const headers = [...schemes.values()].flatMap((scheme) => scheme.headers.map((name) => name.toLowerCase()));
  const reservedHeaders = [...new Set([ID_HEADER, ...headers])];
  return {
    reservedHeaders,
    reservedWith: ({ header }) => (header ? [...reservedHeaders, header.toLowerCase()] : reservedHeaders),
    get(name, field = 'scheme') {
      const scheme = schemes.get(name);
      if (scheme) return scheme;
      // The name is not quoted: a secret given in the wrong place would reach a log.
      throw invalid(field, `must be one of ${[...schemes.keys()].join(', ')}`);
    },
  };
}

/** Finds a mistake in a user's own scheme when it is configured, and not on its first attempt. */
export function checkScheme(scheme: SigningScheme, field: string): void {
  const expect = (holds: boolean, member: string, form: string) => {
    if (!holds) throw new SurehookError('invalid_config', `must be ${form}`, `${field}.${member}`);
  };
  const named = typeof scheme?.name === 'string' && /^[\w.-]{1,64}$/.test(scheme.name);
  expect(named, 'name', '1 to 64 letters, digits, dots, dashes or underscores');
  const listed = Array.isArray(scheme.headers) && scheme.headers.every((name) => typeof name === 'string');
  expect(listed, 'headers', 'a list of header names');
  expect(['hex', 'base64'].includes(scheme.encoding), 'encoding', 'hex or base64');
  expect([undefined, 'sha1', 'sha256', 'sha512'].includes(scheme.hash), 'hash', 'sha1, sha256 or sha512');
  for (const method of ['parseSecret', 'generateSecret', 'sign', 'read'] as const) {
    expect(typeof scheme[method] === 'function', method, 'a function');
  }
}
