import { hkdf } from '@noble/hashes/hkdf.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { randomBytes, utf8ToBytes } from '@noble/hashes/utils.js';
import { afterPrefix, fromBase64, toBase64Url } from '../encoding.js';
import { randomHexSecret, textKey, wrongSecret } from '../keys.js';
import type { SigningScheme } from '../scheme.js';

const PREFIX = 'sha256=';

/** A scheme that sends `sha256=<hex HMAC of the body>` in one header. */
const bodyHmac = (name: string, signatureHeader: string): SigningScheme => ({
  name,
  headers: [signatureHeader],
  encoding: 'hex',
  generateSecret: randomHexSecret,
  parseSecret: (text) => textKey(name, text),
  sign: ({ body }, [signer], { header = signatureHeader }) => ({ [header]: PREFIX + signer.sign([body]) }),
  read: (request, { header = signatureHeader }) => ({
    parts: [request.body],
    signatures: afterPrefix(PREFIX, [request.header(header)]).map((value) => ({ value })),
  }),
});

export const github = bodyHmac('github', 'x-hub-signature-256');

export const hot: SigningScheme = { ...bodyHmac('hot', 'x-hot-signature'), options: ['header'] };

const TASK_ID = 'x-awaithumans-task-id';
const HKDF_SALT = utf8ToBytes('awaithumans-webhook-v1');
const HKDF_INFO = utf8ToBytes('v1');
const awaithumansBase = bodyHmac('awaithumans', 'x-awaithumans-signature');

export const awaithumans: SigningScheme = {
  ...awaithumansBase,
  headers: [...awaithumansBase.headers, TASK_ID],
  sendsSubject: true,
  generateSecret: () => toBase64Url(randomBytes(32)),
  parseSecret(text) {
    const payloadKey = fromBase64(text.trim());
    if (!payloadKey || payloadKey.length < 16) {
      throw wrongSecret('awaithumans', 'the PAYLOAD_KEY: the base64 of at least 16 bytes, usually 32');
    }
    const bytes = hkdf(sha256, payloadKey, HKDF_SALT, HKDF_INFO, 32);
    return { algorithm: 'hmac', bytes, text: toBase64Url(payloadKey) };
  },
  sign(request, signers, options) {
    const headers = awaithumansBase.sign(request, signers, options);
    if (request.subject) headers[TASK_ID] = request.subject;
    return headers;
  },
};
