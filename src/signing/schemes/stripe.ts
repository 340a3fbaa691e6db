import { afterPrefix, fromSeconds } from '../encoding.js';
import { randomHexSecret, textKey } from '../keys.js';
import type { SigningScheme } from '../scheme.js';

const SIGNATURE = 'stripe-signature';

const signedParts = (timestamp: number | string, body: Uint8Array) => [`${timestamp}.`, body];

export const stripe: SigningScheme = {
  name: 'stripe',
  headers: [SIGNATURE],
  encoding: 'hex',
  generateSecret: () => `whsec_${randomHexSecret()}`,
  parseSecret(pasted) {
    // A secret in Stripe's own form never holds white space, so any around it came with the paste.
    const text = /^whsec_\S+$/.test(pasted.trim()) ? pasted.trim() : pasted;
    return { ...textKey('stripe', text), text };
  },
  sign({ timestamp, body }, signers) {
    const parts = signedParts(timestamp, body);
    return { [SIGNATURE]: `t=${timestamp},${signers.map((signer) => `v1=${signer.sign(parts)}`).join(',')}` };
  },
  read(request) {
    const items = request.header(SIGNATURE).split(/, ?/);
    const [timestamp = ''] = afterPrefix('t=', items);
    return {
      parts: signedParts(timestamp, request.body),
      signatures: afterPrefix('v1=', items).map((value) => ({ value })),
      timestamp: fromSeconds(timestamp),
    };
  },
};
