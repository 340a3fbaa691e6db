import { rotationInput, secretInput, secretQuery } from '../../secrets/secrets.js';
import { revealedSecret, secret } from '../resources.js';
import { json, page, route } from '../route.js';

const PATH = '/api/admin/secrets';

export const secretRoutes = [
  route({
    name: 'listSecrets',
    summary: 'List secrets, newest first, without their values',
    method: 'GET',
    path: PATH,
    access: 'admin',
    query: secretQuery,
    reply: page(secret),
    handle: ({ hooks, query }) => hooks.secrets.list(query),
  }),
  route({
    name: 'createSecret',
    summary: "Generate or import a secret, beside its owner's others",
    method: 'POST',
    path: PATH,
    access: 'admin',
    body: secretInput,
    reply: json(revealedSecret, 201),
    handle: ({ hooks, body }) => hooks.secrets.create(body),
  }),
  route({
    name: 'rotateSecret',
    summary: "Add a secret, and let its owner's others expire after the overlap",
    method: 'POST',
    path: `${PATH}/rotate`,
    access: 'admin',
    body: rotationInput,
    reply: json(revealedSecret, 201),
    handle: ({ hooks, body }) => hooks.secrets.rotate(body),
  }),
  route({
    name: 'getSecret',
    summary: 'Get a secret, without its value',
    method: 'GET',
    path: `${PATH}/{id}`,
    access: 'admin',
    reply: json(secret),
    handle: ({ hooks, id, query }) => hooks.secrets.get(id, query),
  }),
  route({
    name: 'revealSecret',
    summary: 'Get a secret with its value',
    method: 'GET',
    path: `${PATH}/{id}/reveal`,
    access: 'admin',
    reply: json(revealedSecret),
    handle: ({ hooks, id, query }) => hooks.secrets.reveal(id, query),
  }),
  route({
    name: 'disableSecret',
    summary: 'Stop signing with a secret',
    method: 'POST',
    path: `${PATH}/{id}/disable`,
    access: 'admin',
    reply: json(secret),
    handle: ({ hooks, id, query }) => hooks.secrets.disable(id, query),
  }),
  route({
    name: 'enableSecret',
    summary: 'Make a disabled or expired secret active again',
    method: 'POST',
    path: `${PATH}/{id}/enable`,
    access: 'admin',
    reply: json(secret),
    handle: ({ hooks, id, query }) => hooks.secrets.enable(id, query),
  }),
];
