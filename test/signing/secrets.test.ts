import { expect, test } from 'vitest';
import { createSchemeRegistry } from '../../src/signing/registry.js';
import { checkSigningOptions, generateSecret, readSecret } from '../../src/signing/sign.js';
import { SCHEMES, schemes, signed, thrownBy } from './helpers.js';

const bytes = Buffer.alloc(32, 0xfb);
const [base64, base64url, hex] = ['base64', 'base64url', 'hex'].map((encoding) => bytes.toString(encoding));

test.each([
  ['standard', ` whsec_${base64}\r\n`, `whsec_${base64}`],
  ['standard', `whsec_${base64url}`, `whsec_${base64}`],
  ['standard', base64, `whsec_${base64}`],
  ['standard', `whsk_${base64url}\n`, `whsk_${base64}`],
  ['awaithumans', `${base64}\n`, base64url],
  ['sasha', `${hex.toUpperCase()}\n`, hex],
  ['stripe', 'whsec_abc\n', 'whsec_abc'],
  ['hot', ' As Typed\n', ' As Typed\n'],
])('%s reads the pasted %j', (name, pasted, text) => {
  const secret = readSecret(schemes.get(name), pasted);
  expect(secret.text).toBe(text);
  expect(secret.key.bytes).toEqual(readSecret(schemes.get(name), text).key.bytes);
});

test.each([
  ['standard', `whsec_${Buffer.alloc(23).toString('base64')}`, /24 to 64 bytes/],
  ['standard', `whsec_${Buffer.alloc(65).toString('base64')}`, /24 to 64 bytes/],
  ['standard', `whsec_${base64}!`, /24 to 64 bytes/],
  ['standard', hex, /whsec_/],
  ['standard', 'a-passphrase-that-is-also-base64-url-text', /whsec_/],
  ['standard', `whpk_${base64}`, /cannot sign/],
  ['standard', 'whsk_AAAA', /32 or 64 bytes/],
  ['awaithumans', 'c2hvcnQ', /PAYLOAD_KEY/],
  ['sasha', hex.slice(2), /64 hex/],
  ['github', ' \n', /not blank/],
  ['hot', 'a\ud800', /well-formed/],
  ['hot', 'x'.repeat(5000), /at most 4096/],
])('%s refuses a wrong secret with its form and without echoing it (%#)', (name, text, form) => {
  const error = thrownBy(() => readSecret(schemes.get(name), text));
  expect(error).toMatchObject({
    code: 'invalid_input',
    field: 'secret',
    message: expect.stringMatching(form),
  });
  expect(error.message).not.toContain(text);
});

test.each(SCHEMES)('%s generates random secrets in their usual spelling, and lists its headers', (name) => {
  const scheme = schemes.get(name);
  const secret = generateSecret(scheme);
  expect(secret).not.toBe(generateSecret(scheme));
  expect(readSecret(scheme, secret)).toMatchObject({ text: secret, publicKey: null });
  const sent = Object.keys(signed(name, secret, { subject: 's' }).headers);
  expect(schemes.reservedHeaders).toEqual(expect.arrayContaining(sent));
});

test('ed25519 is for the standard scheme alone', () => {
  expect(() => generateSecret(schemes.get('hot'), 'ed25519')).toThrow(/^algorithm: must be hmac/);
});

test.each([
  ['standard', { header: 'x-sig' }, null, 'signing.header'],
  ['hot', { omitQuery: true }, null, 'signing.omitQuery'],
  ['hot', { header: 'x\r\ny' }, null, 'signing.header'],
  ['hot', { header: '' }, null, 'signing.header'],
  ['hot', { header: 'Content-Length' }, null, 'signing.header'],
  ['hot', { header: 'Webhook-Id' }, null, 'signing.header'],
  ['awaithumans', {}, 'tâche', 'subject'],
  ['awaithumans', {}, 'task ', 'subject'],
])('%s refuses the options %j with the subject %j', (name, options, subject, field) => {
  expect(thrownBy(() => checkSigningOptions(schemes.get(name), options, subject)).field).toBe(field);
});

test('any subject suits a scheme that does not send it', () => {
  const options = { header: 'X-Hub-Signature-256', omitQuery: false };
  expect(() => checkSigningOptions(schemes.get('hot'), options, 'tâche')).not.toThrow();
});

test("the registry names its schemes, and checks a user's own", () => {
  const own = { ...schemes.get('hot'), name: 'own', headers: ['X-Own'] };
  expect(() => schemes.get('constructor', 'signing.scheme')).toThrow(
    /^signing.scheme: .*standard, awaithumans/,
  );
  expect(createSchemeRegistry([own]).reservedHeaders).toContain('x-own');
  expect(() => createSchemeRegistry([own, own])).toThrow(/^schemes\[1\].name: "own" is taken/);
  expect(() => createSchemeRegistry([{ ...own, read: undefined }])).toThrow(/^schemes\[0\].read/);
});

test("an own scheme's error cannot leak the secret", () => {
  const own = { ...schemes.get('hot'), name: 'own', parseSecret: JSON.parse };
  expect(thrownBy(() => readSecret(own, 'hunter2')).message).toBe(
    'secret: is not in the form that the own scheme takes',
  );
});
