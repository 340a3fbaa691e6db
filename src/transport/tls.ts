import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { isIP, type Socket } from 'node:net';
import tls from 'node:tls';
import { SurehookError } from '../common/errors.js';
import { withoutRootDot } from './address.js';
import { causeOf, codeOf, DialError } from './describe.js';

export type StartTls = (socket: Socket, host: string, signal: AbortSignal) => Promise<Socket>;

const UNTRUSTED = /SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY_LEAF)/;
const CA_HINT = '; if a private CA issued it, set SUREHOOK_CA (ca)';

export function createTlsStarter(ca: string | undefined): StartTls {
  const extraRoots = ca ? parseCertificates(ca) : null;
  let secureContext: tls.SecureContext | undefined;

  return async (socket, host, signal) => {
    // Made once: loading the roots costs far more than a handshake.
    secureContext ??= tls.createSecureContext(extraRoots ? { ca: [...defaultRoots(), ...extraRoots] } : {});
    const secured = tls.connect({
      socket,
      host,
      servername: isIP(host) ? undefined : withoutRootDot(host),
      secureContext,
      ALPNProtocols: ['http/1.1'],
      // Explicit, or NODE_TLS_REJECT_UNAUTHORIZED=0 in the host's environment would turn the check off.
      rejectUnauthorized: true,
    });
    secured.on('error', () => {});
    try {
      await once(secured, 'secureConnect', { signal });
      return secured;
    } catch (error) {
      secured.destroy();
      socket.destroy();
      throw handshakeError(host, error);
    }
  };
}

function handshakeError(host: string, error: unknown): DialError {
  const code = codeOf(error);
  const kind = code === 'ECONNRESET' || code === 'EPIPE' ? 'connection' : 'tls';
  const hint = UNTRUSTED.test(code) ? CA_HINT : '';
  return new DialError(kind, `TLS handshake with ${host} failed: ${causeOf(error)}${hint}`);
}

/** Node ignores PEM that it cannot read, which would only show later as failed deliveries. */
function parseCertificates(pem: string): string[] {
  const blocks = pem.match(/-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g) ?? [pem];
  try {
    return blocks.map((block) => new X509Certificate(block).toString());
  } catch {
    throw new SurehookError('invalid_config', 'must hold one or more valid PEM certificates', 'ca');
  }
}

/** Passing `ca` replaces Node's roots, so they have to be passed too. */
function defaultRoots(): readonly string[] {
  const { getCACertificates } = tls as { getCACertificates?: () => string[] };
  if (getCACertificates) return getCACertificates();
  const extraFile = process.env.NODE_EXTRA_CA_CERTS;
  try {
    return extraFile ? [...tls.rootCertificates, readFileSync(extraFile, 'utf8')] : tls.rootCertificates;
  } catch {
    // Node has warned about the file at start-up.
    return tls.rootCertificates;
  }
}
