import { z } from 'zod';
import { type ErrorCode, SurehookError } from '../common/errors.js';
import type { Logger } from '../common/logger.js';

/** The library's codes, and those that only HTTP has. */
export type ProblemCode = ErrorCode | 'unauthorized' | 'forbidden' | 'method_not_allowed' | 'internal_error';

const STATUS: Record<ProblemCode, number> = {
  invalid_input: 400,
  url_refused: 400,
  unauthorized: 401,
  forbidden: 403,
  not_found: 404,
  method_not_allowed: 405,
  conflict: 409,
  idempotency_conflict: 409,
  limit_exceeded: 413,
  invalid_config: 500,
  wrong_root_key: 500,
  database_error: 500,
  internal_error: 500,
  database_unavailable: 503,
  schema_outdated: 503,
  read_only: 503,
  closed: 503,
};

const TITLES: Record<number, string> = {
  400: 'Bad Request',
  401: 'Unauthorized',
  403: 'Forbidden',
  404: 'Not Found',
  405: 'Method Not Allowed',
  409: 'Conflict',
  413: 'Content Too Large',
  500: 'Internal Server Error',
  503: 'Service Unavailable',
};

export const PROBLEM_TYPE = 'application/problem+json';

export const problemSchema = z.strictObject({
  type: z.string(),
  title: z.string(),
  status: z.number().int(),
  detail: z.string(),
  code: z.enum(Object.keys(STATUS)),
  field: z.string().nullable(),
});

export type Problem = z.output<typeof problemSchema>;

/** An RFC 9457 answer. */
export function problem(
  code: ProblemCode,
  detail: string,
  { field, headers }: { field?: string; headers?: Record<string, string> } = {},
): Response {
  const status = STATUS[code];
  const title = TITLES[status] ?? 'Error';
  const body: Problem = { type: 'about:blank', title, status, detail, code, field: field ?? null };
  return new Response(`${JSON.stringify(body)}\n`, {
    status,
    headers: { 'content-type': PROBLEM_TYPE, 'cache-control': 'no-store', ...headers },
  });
}

/** Only an error thrown on purpose is known to hold no secret, so of any other only the place is logged. */
export function problemFor(error: unknown, logger: Logger): Response {
  if (error instanceof SurehookError) {
    const { code, message, field } = error;
    if (STATUS[code] === 500) logger.error({ code, error: message }, 'Request failed');
    const headers = code === 'database_unavailable' ? { 'retry-after': '1' } : undefined;
    return problem(code, message, { field, headers });
  }
  const { name, message = '', stack = '' }: Partial<Error> = error instanceof Error ? error : {};
  const frames = stack.replace(message, '').match(/^\s+at .*$/gm) ?? [];
  logger.error({ error: name, stack: frames.join('\n') }, 'Request failed');
  return problem('internal_error', "the request failed unexpectedly; the server's log says where");
}
