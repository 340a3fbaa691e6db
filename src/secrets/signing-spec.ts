import { z } from 'zod';
import { invalid, quote } from '../common/errors.js';
import { label, uuid } from '../common/validate.js';

/** How to sign. With none of `secret`, `secretId` and `secretEnv`, the owner's current secrets sign. */
export interface Signing {
  /** Default: `standard`, or the scheme of the secret that `secretId` names. */
  scheme?: string;
  /** The secret itself. It is stored encrypted, and beats `secretEnv`. */
  secret?: string;
  /** Pins one stored secret of the tenant. */
  secretId?: string;
  /** A variable that holds the secret. It must be listed in `secretEnvs`, and set on every worker. */
  secretEnv?: string;
  /** Renames the signature header, where the scheme allows it. */
  header?: string;
  /** Leaves the query out of a signed URL, where the scheme signs it. */
  omitQuery?: boolean;
}

export const DEFAULT_SCHEME = 'standard';

export const secretText = z.string().min(1).max(4096);

export const signingSpec = z
  .strictObject({
    scheme: label.optional(),
    secret: secretText.optional(),
    secretId: uuid.optional(),
    secretEnv: label.optional(),
    header: label.optional(),
    omitQuery: z.boolean().optional(),
  })
  .refine(
    ({ secret, secretId, secretEnv }) => !secretId || !(secret || secretEnv),
    'takes secretId or a secret, not both',
  );

/** The name may come from a service's own clients, so only variables that the operator listed are read. */
export function readSecretEnv(name: string, listed: readonly string[], field = 'signing.secretEnv'): string {
  if (!listed.includes(name)) {
    throw invalid(field, `${quote(name)} may not be read; list it in secretEnvs (SUREHOOK_SECRET_ENVS)`);
  }
  const value = process.env[name];
  if (!value) throw invalid(field, `the variable ${quote(name)} is not set; set it wherever Surehook runs`);
  return value;
}
