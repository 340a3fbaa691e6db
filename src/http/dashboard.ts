import { readFile } from 'node:fs/promises';
import { extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { problem } from './problem.js';
import { answer } from './route.js';

/** The same folder from dist/http and from src/http. */
export const BUILT_DASHBOARD = fileURLToPath(new URL('../../dist/dashboard', import.meta.url));

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "connect-src 'self'",
  "font-src 'self'",
  "img-src 'self' data:",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join('; ');

const TYPES: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.svg': 'image/svg+xml',
  '.png': 'image/png',
  '.ico': 'image/x-icon',
  '.woff2': 'font/woff2',
};

// One plain name, so that no path can lead out of the folder.
const ASSET = /^\/assets\/[\w-][\w.-]{0,200}$/;

export const isDashboardPath = (path: string) => path === '/' || ASSET.test(path);

/** Serves a path for which `isDashboardPath` holds. The files hold no data, so they need no token. */
export async function serveDashboard(folder: string, path: string): Promise<Response> {
  const isPage = path === '/';
  const file = join(folder, isPage ? 'index.html' : path);
  const bytes = await readFile(file).catch(() => undefined);
  if (!bytes) {
    const notBuilt = 'the dashboard is not built; run `npm run build`. The API works without it';
    return problem('not_found', isPage ? notBuilt : 'the dashboard has no such file; reload the page');
  }
  return answer(200, TYPES[extname(file)] ?? 'application/octet-stream', bytes, {
    // An asset's name holds the hash of its content.
    'cache-control': isPage ? 'no-cache' : 'public, max-age=31536000, immutable',
    'content-security-policy': POLICY,
    'referrer-policy': 'no-referrer',
  });
}
