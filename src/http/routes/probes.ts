import { z } from 'zod';
import { json, route } from '../route.js';

const state = z.enum(['up', 'down']);

// Anyone may ask, so the reason for being down, which names hosts, is left out.
const readiness = z.strictObject({
  status: z.enum(['ok', 'degraded', 'down']),
  database: state,
  queue: state,
  queueBackend: z.enum(['redis', 'postgres']),
});

const ready = json(readiness);
const down = json(readiness, 503);

export const probeRoutes = [
  route({
    name: 'health',
    summary: 'Say that the process is alive',
    method: 'GET',
    path: '/healthz',
    access: 'public',
    reply: json(z.strictObject({ status: z.literal('ok') })),
    handle: async () => ({ status: 'ok' as const }),
  }),
  route<z.output<typeof readiness>>({
    name: 'readiness',
    summary: 'Say whether messages can be accepted: 200 for ok and degraded, 503 for down',
    method: 'GET',
    path: '/readyz',
    access: 'public',
    reply: { ...ready, write: (value, url) => (value.status === 'down' ? down : ready).write(value, url) },
    otherStatus: down.status,
    handle: ({ hooks }) => hooks.readiness(),
  }),
];
