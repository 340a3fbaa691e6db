import { createHash, createHmac, createPrivateKey, createPublicKey, type KeyObject, sign } from 'node:crypto';
import { invalid } from '../common/errors.js';
import { parseKey } from './keys.js';
import { checkSchemeOptions } from './options.js';
import {
  ID_HEADER,
  type OutgoingRequest,
  type SignedParts,
  type Signer,
  type SigningKey,
  type SigningOptions,
  type SigningScheme,
} from './scheme.js';

/** A key and its secret's UUID, which is null for a secret that is not stored. */
export interface ActiveKey {
  id: string | null;
  key: SigningKey;
}

/** Reads a pasted secret for sending. `text` is the spelling to store. */
export function readSecret(
  scheme: SigningScheme,
  pasted: string,
): { text: string; key: SigningKey; publicKey: string | null } {
  const key = parseKey(scheme, pasted);
  const publicKey = key.algorithm === 'ed25519' ? scheme.ed25519?.formatPublicKey(publicKeyOf(key)) : null;
  return { text: key.text ?? pasted, key, publicKey: publicKey ?? null };
}

export function generateSecret(scheme: SigningScheme, algorithm: SigningKey['algorithm'] = 'hmac'): string {
  if (algorithm === 'hmac') return scheme.generateSecret();
  if (scheme.ed25519) return scheme.ed25519.generateSecret();
  throw invalid(
    'algorithm',
    `must be hmac for the ${scheme.name} scheme; use the standard scheme for ed25519`,
  );
}

/** Refuses at `send` what `signRequest` would ignore or could not put on the wire. */
export function checkSigningOptions(
  scheme: SigningScheme,
  options: SigningOptions,
  subject: string | null,
): void {
  checkSchemeOptions(scheme, options, 'signing.');
  if (scheme.sendsSubject && subject && (/[^ -~]/.test(subject) || subject !== subject.trim())) {
    throw invalid(
      'subject',
      `must be printable ASCII with no space at either end, because the ${scheme.name} scheme sends it in a header`,
    );
  }
}

/** The signature headers of one attempt, by lower-case name. `keys` is newest first. */
export function signRequest(
  scheme: SigningScheme,
  keys: readonly ActiveKey[],
  request: OutgoingRequest,
  options: SigningOptions,
): Record<string, string> {
  const [newest, ...older] = keys.map((key) => new NativeSigner(scheme, key));
  if (!newest) throw invalid('signing', 'needs at least one secret');
  const signed = scheme.sign(request, [newest, ...older], options);
  const headers: Record<string, string> = {};
  for (const name in signed) headers[name.toLowerCase()] = signed[name] as string;
  headers[ID_HEADER] = request.id;
  return headers;
}

class NativeSigner implements Signer {
  readonly #scheme: SigningScheme;
  readonly #active: ActiveKey;

  constructor(scheme: SigningScheme, active: ActiveKey) {
    this.#scheme = scheme;
    this.#active = active;
  }

  get id() {
    return this.#active.id ?? deriveId(this.#active.key);
  }

  get algorithm() {
    return this.#active.key.algorithm;
  }

  sign(parts: SignedParts): string {
    const { key } = this.#active;
    const { hash = 'sha256', encoding } = this.#scheme;
    if (key.algorithm === 'ed25519') {
      const message = Buffer.concat(
        parts.map((part) => (typeof part === 'string' ? Buffer.from(part) : part)),
      );
      return sign(null, message, privateKeyOf(key)).toString(encoding);
    }
    const hmac = createHmac(hash, key.bytes);
    for (const part of parts) hmac.update(part);
    return hmac.digest(encoding);
  }
}

/** A stable UUID that does not reveal the key. It is marked as version 4, which every validator accepts. */
function deriveId(key: SigningKey): string {
  const hex = createHash('sha256').update('surehook secret id\0').update(key.bytes).digest('hex');
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-4${hex.slice(13, 16)}-8${hex.slice(17, 20)}-${hex.slice(20, 32)}`;
}

/** The DER that precedes an ed25519 seed in PKCS #8 (RFC 8410). */
const PKCS8_PREFIX = Buffer.from('302e020100300506032b657004220420', 'hex');

// Importing a key costs more than signing with it.
const privateKeys = new WeakMap<SigningKey, KeyObject>();

function privateKeyOf(key: SigningKey): KeyObject {
  let imported = privateKeys.get(key);
  if (!imported) {
    const der = Buffer.concat([PKCS8_PREFIX, key.bytes.subarray(0, 32)]);
    imported = createPrivateKey({ key: der, format: 'der', type: 'pkcs8' });
    privateKeys.set(key, imported);
  }
  return imported;
}

function publicKeyOf(key: SigningKey): Uint8Array {
  const derived = createPublicKey(privateKeyOf(key)).export({ format: 'der', type: 'spki' }).subarray(-32);
  const stated = key.bytes.subarray(32);
  if (stated.length > 0 && !derived.equals(stated)) {
    throw invalid('secret', 'must be an ed25519 seed of 32 bytes, alone or followed by its own public key');
  }
  return derived;
}
