import { z } from 'zod';
import { normalisePrefix } from '../callbacks/credentials.js';

export const AWS_PREFIX = '/2025-12-01/durable-execution-callbacks';
export const AWS_CALLBACK_ID = /^(?=.{1,1024}$)[A-Za-z0-9+/]+={0,2}$/;

const CENTURY_SECONDS = 36_500 * 86_400;

// Unknown fields are ignored, since clients written for other servers may send them.
export const completeBody = z.object({
  payload: z.unknown().optional().describe('Any JSON of up to 1 MiB. It is kept byte for byte.'),
});
export const failBody = z.object({ error: z.string() });
export const heartbeatBody = z.object({
  timeout_seconds: z
    .number()
    .min(0)
    .max(CENTURY_SECONDS)
    .nullish()
    .describe("A dispatched job's deadline becomes now + this. Default: 3600."),
});
export const awsFailBody = z.object({
  ErrorType: z.string().nullish(),
  ErrorMessage: z.string().nullish(),
  ErrorData: z.string().nullish(),
  StackTrace: z.array(z.string()).nullish(),
});

const signedReply = z.object({
  id: z.union([z.int(), z.string()]).describe("The job's id where there is a job, else the callback's."),
  state: z.enum(['Completed', 'Failed', 'WaitingExternal']),
});
const signedError = z.object({ error: z.string() });
const awsError = z.object({ Type: z.string(), Message: z.string(), message: z.string() });

function jsonContent(schema: z.ZodType) {
  const { $schema: _, ...described } = z.toJSONSchema(schema, { io: 'input' });
  return { content: { 'application/json': { schema: described } } };
}

const errors = (schema: z.ZodType, byStatus: Record<number, string>) =>
  Object.fromEntries(
    Object.entries(byStatus).map(([status, description]) => [
      status,
      { description, ...jsonContent(schema) },
    ]),
  );

const signedRoute = (operationId: string, summary: string, body: z.ZodType) => ({
  post: {
    operationId,
    summary,
    tags: ['Callback receiver'],
    security: [],
    parameters: [
      { name: 'id', in: 'path', required: true, schema: { type: 'string', format: 'uuid' } },
      {
        name: 'X-Awa-Signature',
        in: 'header',
        required: true,
        description: "The callback's signature.",
        schema: { type: 'string' },
      },
    ],
    requestBody: { required: body === failBody, ...jsonContent(body) },
    responses: {
      200: { description: 'Done.', ...jsonContent(signedReply) },
      ...errors(signedError, {
        400: 'The id or the body is malformed.',
        401: 'The signature is missing or wrong.',
        404: 'The callback is unknown, settled or expired.',
        413: 'The body is too large.',
        503: 'The server is read-only, or its database is unavailable.',
      }),
    },
  },
});

const awsRoute = (operationId: string, summary: string, requestBody?: object) => ({
  post: {
    operationId,
    summary,
    tags: ['Callback receiver'],
    security: [],
    parameters: [
      {
        name: 'CallbackId',
        in: 'path',
        required: true,
        description: "The callback's token.",
        schema: { type: 'string', maxLength: 1024 },
      },
    ],
    ...(requestBody && { requestBody }),
    responses: {
      200: { description: 'Done. The body is empty.' },
      ...errors(awsError, {
        400: 'CallbackTimeoutException (expired or already settled) or InvalidParameterValueException.',
        404: 'ResourceNotFoundException.',
        500: 'ServiceException.',
        503: 'ServiceException: the server is read-only.',
      }),
    },
  },
});

/** OpenAPI 3.1 path items for the receiver's six routes. */
export function callbackOpenApiPaths(prefix: string): Record<string, object> {
  const signed = `${normalisePrefix(prefix)}/{id}`;
  const aws = `${AWS_PREFIX}/{CallbackId}`;
  return {
    [`${signed}/complete`]: signedRoute('receiveCallbackComplete', 'Complete a callback', completeBody),
    [`${signed}/fail`]: signedRoute('receiveCallbackFail', 'Fail a callback', failBody),
    [`${signed}/heartbeat`]: signedRoute('receiveCallbackHeartbeat', 'Keep a callback alive', heartbeatBody),
    [`${aws}/succeed`]: awsRoute('receiveAwsCallbackSucceed', 'Complete a callback, as AWS clients do', {
      content: { 'application/octet-stream': {} },
    }),
    [`${aws}/fail`]: awsRoute(
      'receiveAwsCallbackFail',
      'Fail a callback, as AWS clients do',
      jsonContent(awsFailBody),
    ),
    [`${aws}/heartbeat`]: awsRoute('receiveAwsCallbackHeartbeat', 'Keep a callback alive, as AWS clients do'),
  };
}
