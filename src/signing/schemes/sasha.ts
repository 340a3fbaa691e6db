import { bytesToHex } from '@noble/hashes/utils.js';
import { fromHex } from '../encoding.js';
import { randomHexSecret, wrongSecret } from '../keys.js';
import type { SigningOptions, SigningScheme } from '../scheme.js';

const SIGNATURE = 'sasha-request-signature';
const REQUEST_ID = 'sasha-request-id';
const SECRET_ID = 'sasha-callback-secret-id';

function signedParts(
  method: string,
  request: { url: string; body: Uint8Array },
  requestId: string,
  options: SigningOptions,
) {
  // The URL as it is requested, which is all that the receiver sees: no credentials and no fragment.
  const { origin, pathname, search } = new URL(request.url);
  return [method + origin + pathname + (options.omitQuery ? '' : search) + requestId, request.body];
}

export const sasha: SigningScheme = {
  name: 'sasha',
  headers: [SIGNATURE, REQUEST_ID, SECRET_ID],
  encoding: 'hex',
  options: ['omitQuery'],
  generateSecret: randomHexSecret,
  parseSecret(text) {
    const bytes = fromHex(text.trim());
    if (bytes?.length !== 32) throw wrongSecret('sasha', '64 hex characters');
    return { algorithm: 'hmac', bytes, text: bytesToHex(bytes) };
  },
  sign(request, [signer], options) {
    const requestId = crypto.randomUUID();
    return {
      [SIGNATURE]: signer.sign(signedParts('POST', request, requestId, options)),
      [REQUEST_ID]: requestId,
      [SECRET_ID]: signer.id,
    };
  },
  read: (request, options) => ({
    signatures: [{ value: request.header(SIGNATURE) }],
    parts: signedParts(request.method, request, request.header(REQUEST_ID), options),
    secretId: request.header(SECRET_ID),
  }),
};
