import { z } from 'zod';
import { messageSchema } from '../../deliveries/message.js';
import { eventSchema } from '../../endpoints/publish.js';
import { delivery, id } from '../resources.js';
import { json, route } from '../route.js';

const event = z
  .strictObject({ id, tenant: z.string(), eventType: z.string(), deliveries: z.array(delivery) })
  .meta({ id: 'Event' });

export const sendingRoutes = [
  route({
    name: 'send',
    summary: 'Send a message, or an array of them: all are stored, or none',
    method: 'POST',
    path: '/api/webhook-deliveries',
    access: 'send',
    body: z.union([messageSchema, z.array(messageSchema)]),
    verbatim: ['payload'],
    reply: json(z.union([delivery, z.array(delivery)]), 202),
    handle: ({ hooks, body }) => (Array.isArray(body) ? hooks.sendMany(body) : hooks.send(body)),
  }),
  route({
    name: 'publish',
    summary: "Publish an event to each of the tenant's endpoints that subscribes to it",
    method: 'POST',
    path: '/api/events',
    access: 'send',
    body: eventSchema,
    verbatim: ['payload'],
    reply: json(event, 202),
    handle: ({ hooks, body }) => hooks.publish(body),
  }),
];
