import { createSchemeRegistry } from '../../src/signing/registry.js';
import { readSecret, signRequest } from '../../src/signing/sign.js';

export const SCHEMES = ['standard', 'awaithumans', 'sasha', 'hot', 'github', 'stripe'];
export const schemes = createSchemeRegistry();

/** Signs as the sender does, and gives the request as a receiver sees it. */
export function signed(scheme, secrets, { body = '{"a":"é&<"}', options = {}, ids = [], ...rest } = {}) {
  const definition = typeof scheme === 'string' ? schemes.get(scheme) : scheme;
  const keys = [secrets]
    .flat()
    .map((text, index) => ({ id: ids[index] ?? null, key: readSecret(definition, text).key }));
  const request = {
    id: 'msg_1',
    timestamp: Math.floor(Date.now() / 1000),
    url: 'https://example.com/hook?x=1',
    subject: null,
    body: Buffer.from(body),
    ...rest,
  };
  return {
    scheme,
    url: request.url,
    body: request.body,
    headers: signRequest(definition, keys, request, options),
  };
}

export function thrownBy(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error('nothing was thrown');
}
