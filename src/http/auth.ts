import { createHash, timingSafeEqual } from 'node:crypto';
import { problem } from './problem.js';

/** `send` routes take the send token or the admin token. */
export type Access = 'public' | 'send' | 'admin';

/** Gives the refusal, or nothing if the request may go on. */
export type Authorize = (request: Request, needed: Access) => Response | undefined;

// Digests are all of one length, so the comparison gives away neither a token's bytes nor its length.
const digest = (token: string) => createHash('sha256').update(token).digest();

export function createAuthorize(adminToken: string, sendToken?: string): Authorize {
  const admin = digest(adminToken);
  const send = sendToken === undefined ? undefined : digest(sendToken);
  return ({ headers }, needed) => {
    if (needed === 'public') return undefined;
    // Both are tried, since a proxy in front may have its own use for Authorization.
    const bearer = /^Bearer +(\S+)$/i.exec(headers.get('authorization') ?? '')?.[1];
    const given = [bearer, headers.get('x-admin-token')].flatMap((token) => (token ? digest(token) : []));
    if (given.some((token) => timingSafeEqual(token, admin))) return undefined;
    if (send && given.some((token) => timingSafeEqual(token, send))) {
      if (needed === 'send') return undefined;
      return problem('forbidden', 'the send token only sends and publishes; use the admin token');
    }
    const detail =
      given.length > 0
        ? 'the token is wrong; use the one that the server was started with'
        : 'a token is required; send "Authorization: Bearer <token>" or "X-Admin-Token: <token>"';
    return problem('unauthorized', detail, { headers: { 'www-authenticate': 'Bearer realm="surehook"' } });
  };
}
