export type { SigningScheme } from '../signing/scheme.js';
export { VerificationError, type VerificationFailure } from './error.js';
export { type VerifiedWebhook, type VerifyOptions, verify } from './verify.js';
