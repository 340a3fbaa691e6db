import { Hono } from 'hono';
import { quote, SurehookError } from '../common/errors.js';
import type { Limits } from '../common/limits.js';
import { internalsOf } from '../internals.js';
import type { Surehook } from '../surehook.js';
import type { Authorize } from './auth.js';
import { problem, problemFor } from './problem.js';
import { readText } from './request-body.js';
import { parseRequestJson } from './request-json.js';
import { nothing, type Route } from './route.js';
import { fromQuery, fromWire, respell } from './wire.js';

export interface RouterOptions {
  authorize: Authorize;
  /** Empty, or with a leading slash and no trailing one. Every request's path starts with it. */
  basePath?: string;
  readOnly?: boolean;
  signal?: AbortSignal;
}

/** Serves a table of routes. */
export function createRouter(hooks: Surehook, routes: readonly Route[], options: RouterOptions): Hono {
  const { logger } = internalsOf(hooks).ctx;
  const { basePath = '' } = options;
  const app = new Hono({ getPath: (request) => new URL(request.url).pathname.slice(basePath.length) });
  const pattern = (path: string) => path.replace(/\{\w+\}/, ':id');
  for (const route of routes) {
    app.on(route.method, pattern(route.path), (c) =>
      serve(hooks, route, c.req.raw, c.req.param('id') ?? '', options).catch((error) =>
        problemFor(error, logger),
      ),
    );
  }
  for (const path of new Set(routes.map((route) => route.path))) {
    const allow = routes.flatMap((route) => (route.path === path ? route.method : [])).join(', ');
    app.all(pattern(path), () =>
      problem('method_not_allowed', `this route takes ${allow}`, { headers: { allow } }),
    );
  }
  app.notFound((c) => problem('not_found', `there is no route ${quote(c.req.path)}`));
  app.onError((error) => problemFor(error, logger));
  return app;
}

async function serve(
  hooks: Surehook,
  route: Route,
  request: Request,
  id: string,
  { authorize, readOnly, signal: stopping }: RouterOptions,
): Promise<Response> {
  const refusal = authorize(request, route.access);
  if (refusal) return refusal;
  const url = new URL(request.url);
  // Probes and browsers add parameters of their own, and the public routes read none.
  const query = route.access === 'public' ? {} : fromQuery(route.query, url.searchParams);
  const writes = route.method !== 'GET';
  if (readOnly && writes && !route.changes) throw refusedChange();
  const body = writes ? await readBody(route, request, internalsOf(hooks).ctx.config.limits) : undefined;
  if (readOnly && route.changes?.(body)) throw refusedChange();

  const ended = new AbortController();
  const end = () => ended.abort();
  const call = {
    hooks,
    id,
    query,
    body,
    // Few routes wait, so only they pay for listening.
    get signal() {
      for (const source of [request.signal, stopping]) {
        if (source?.aborted) end();
        source?.addEventListener('abort', end, { signal: ended.signal });
      }
      return ended.signal;
    },
  };
  try {
    return route.reply.write(await route.handle(call), url);
  } catch (error) {
    throw respell(error, [route.query, route.body ?? nothing]);
  } finally {
    end();
  }
}

const refusedChange = () =>
  new SurehookError('read_only', 'this server is read-only; send changes to one that is not');

// The content type is not looked at, so that `curl -d` works. No cookie is ever a credential here.
async function readBody({ body = nothing, verbatim = [] }: Route, request: Request, limits: Limits) {
  const text = await readText(request, limits);
  return fromWire(body, text.trim() === '' ? {} : parseRequestJson(text, verbatim, limits));
}
