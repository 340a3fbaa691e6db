import { createHmac } from 'node:crypto';
import * as octokit from '@octokit/webhooks-methods';
import { Webhook as StandardWebhook } from 'standardwebhooks';
import Stripe from 'stripe';
import { Webhook as SvixWebhook } from 'svix';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { awaithumansBody } from '../../src/signing/awaithumans-body.js';
import { generateSecret, readSecret } from '../../src/signing/sign.js';
import { verify } from '../../src/verify/index.js';
import { schemes, signed } from './helpers.js';

const body = '{"b":1, "c":"é&<"}';
const twoSecrets = (name) => [generateSecret(schemes.get(name)), generateSecret(schemes.get(name))];

afterEach(() => vi.restoreAllMocks());

describe.each([
  ['standardwebhooks', StandardWebhook],
  ['svix', SvixWebhook],
])('standard, against %s', (_, Webhook) => {
  test('either secret of a rotation verifies, and no other', () => {
    const secrets = twoSecrets('standard');
    const { headers } = signed('standard', secrets, { body });
    for (const secret of secrets) expect(() => new Webhook(secret).verify(body, headers)).not.toThrow();
    expect(() => new Webhook(twoSecrets('standard')[0]).verify(body, headers)).toThrow();
  });

  test('its signature verifies here', () => {
    const [secret] = twoSecrets('standard');
    const timestamp = new Date(Math.floor(Date.now() / 1000) * 1000);
    const headers = {
      'webhook-id': 'msg_2',
      'webhook-timestamp': String(timestamp.getTime() / 1000),
      'webhook-signature': new Webhook(secret).sign('msg_2', timestamp, body),
    };
    expect(verify({ body, headers, secret })).toEqual({ id: 'msg_2', timestamp, secretId: null });
  });
});

describe('standard with ed25519', () => {
  // RFC 8032, section 7.1, test 1.
  const seed = Buffer.from('9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60', 'hex');
  const pub = Buffer.from('d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a', 'hex');
  const whsk = (...parts) => `whsk_${Buffer.concat(parts).toString('base64')}`;

  test.each([[whsk(seed)], [whsk(seed, pub)]])('signs what WebCrypto verifies (%#)', async (secret) => {
    expect(readSecret(schemes.get('standard'), secret).publicKey).toBe(`whpk_${pub.toString('base64')}`);
    const { headers } = signed('standard', secret, { body, timestamp: 17 });
    const [version, signature] = headers['webhook-signature'].split(',');
    const key = await crypto.subtle.importKey('raw', pub, 'Ed25519', false, ['verify']);
    const message = Buffer.from(`msg_1.17.${body}`);
    expect(version).toBe('v1a');
    expect(await crypto.subtle.verify('Ed25519', key, Buffer.from(signature, 'base64'), message)).toBe(true);
  });

  test('refuses a pair whose halves do not belong together', () => {
    expect(() => readSecret(schemes.get('standard'), whsk(pub, seed))).toThrow(/its own public key/);
  });
});

test('stripe, against its package in both directions', () => {
  const secrets = twoSecrets('stripe');
  const header = signed('stripe', secrets, { body }).headers['stripe-signature'];
  for (const secret of secrets) {
    expect(Stripe.webhooks.constructEvent(body, header, secret)).toEqual(JSON.parse(body));
  }
  const [secret] = secrets;
  const headers = { 'Stripe-Signature': Stripe.webhooks.generateTestHeaderString({ payload: body, secret }) };
  expect(verify({ scheme: 'stripe', body, headers, secret }).id).toBeNull();
});

test('github, against @octokit/webhooks-methods in both directions', async () => {
  const secret = 'pässword with spaces ';
  const header = signed('github', [secret, 'older'], { body }).headers['x-hub-signature-256'];
  expect(await octokit.verify(secret, body, header)).toBe(true);
  const headers = { 'X-Hub-Signature-256': await octokit.sign(secret, body) };
  expect(verify({ scheme: 'github', body, headers, secret }).timestamp).toBeNull();
});

test('hot signs the body, under the name it is given', () => {
  const value = `sha256=${createHmac('sha256', 's3cret').update(body).digest('hex')}`;
  expect(signed('hot', 's3cret', { body }).headers).toEqual({
    'webhook-id': 'msg_1',
    'x-hot-signature': value,
  });
  const renamed = signed('hot', 's3cret', { body, options: { header: 'X-Sig' } });
  expect(renamed.headers).toEqual({ 'webhook-id': 'msg_1', 'x-sig': value });
  expect(verify({ ...renamed, secret: 's3cret', header: 'X-Sig' }).id).toBe('msg_1');
});

describe('awaithumans', () => {
  const secret = 'tlR5UCElY4QIjThpO4TlL1GzTzXrQQJYa3BtvZ0FOBQ';
  const hex = '01f15718f6cea5face28432c8075dbde55961458f02a25681ab1531414df6828';

  test('matches its vector', () => {
    const request = signed('awaithumans', secret, { body: '{"task":"x"}', subject: 'task-1' });
    expect(request.headers).toEqual({
      'webhook-id': 'msg_1',
      'x-awaithumans-signature': `sha256=${hex}`,
      'x-awaithumans-task-id': 'task-1',
    });
    expect(verify({ ...request, secret }).id).toBe('msg_1');
    expect(() => verify({ ...request, secret, headers: { 'x-awaithumans-signature': hex } })).toThrow(/form/);
  });

  test('sends no task id without a subject', () => {
    expect(signed('awaithumans', secret).headers).not.toHaveProperty('x-awaithumans-task-id');
  });

  test('builds a body with every field, in order', () => {
    const task = { taskId: 't', status: 'completed', response: false, completedAt: new Date(0) };
    expect(JSON.stringify(awaithumansBody({ ...task, verificationAttempt: 0 }))).toBe(
      '{"task_id":"t","idempotency_key":null,"status":"completed","response":false,' +
        '"completed_at":"1970-01-01T00:00:00.000Z","timed_out_at":null,"completed_by_email":null,' +
        '"completed_via_channel":null,"verification_attempt":0}',
    );
    expect(() => awaithumansBody({ ...task, status: 'open' })).toThrow(/^status: must be one of/);
  });
});

describe('sasha', () => {
  const secret = '4f8a9b2c1d3e5f7081a2b3c4d5e6f7081928374655a6b7c8d9e0f1a2b3c4d5e6';
  const signature = '8c37da02969bcc8fc9392a1e4ffac332a0c7248df7301a2484f2d40d4822db2d';
  const url = 'https://your-app.com/callbacks/sasha-job-update';
  const body =
    '{"job_id":"44cab986-0385-470a-8e5c-c657b0543d19","type":"embed-signature","status":"completed","output_url":"https://storage.sasha.eu/1420f12bb0e7a31104f90311d6e","output_url_expires_at":"2026-01-01T13:00:00.000Z","signature_id":"340558932877813735","creator_id":1,"created_at":"2026-01-01T12:00:00.000Z","updated_at":"2026-01-01T12:00:02.000Z"}';

  test.each([
    [url, {}],
    [`${url.replace('//', '//user:password@')}#fragment`, {}],
    [`${url}?a=1`, { omitQuery: true }],
  ])('matches its vector for %s', (url, options) => {
    vi.spyOn(crypto, 'randomUUID').mockReturnValue('aa-b-c-d-ee');
    const request = signed('sasha', secret, { url, body, options, ids: ['id-1'] });
    expect(request.headers).toEqual({
      'webhook-id': 'msg_1',
      'sasha-request-signature': signature,
      'sasha-request-id': 'aa-b-c-d-ee',
      'sasha-callback-secret-id': 'id-1',
    });
    expect(verify({ ...request, ...options, secret }).id).toBe('msg_1');
  });

  test('signs the query and the method', () => {
    const request = signed('sasha', secret, { url: `${url}?a=1` });
    expect(() => verify({ ...request, secret, url })).toThrow(/no signature matches/);
    expect(() => verify({ ...request, secret, method: 'PUT' })).toThrow(/no signature matches/);
  });

  test('has a new request id each time, and a stable id for a secret that is not stored', () => {
    const [first, second, other] = [secret, secret.toUpperCase(), 'ab'.repeat(32)].map(
      (each) => signed('sasha', each).headers,
    );
    const id = first['sasha-callback-secret-id'];
    expect(first['sasha-request-id']).not.toBe(second['sasha-request-id']);
    expect(id).toMatch(/^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-8[0-9a-f]{3}-[0-9a-f]{12}$/);
    expect(second['sasha-callback-secret-id']).toBe(id);
    expect(other['sasha-callback-secret-id']).not.toBe(id);
  });
});
