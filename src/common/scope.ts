import { z } from 'zod';
import { notFound } from './errors.js';
import { isUuid, label, validate } from './validate.js';

export const DEFAULT_TENANT = 'default';

/** Confines a call to one tenant: what belongs to another is "not found". */
export interface Scope {
  tenant?: string;
}

export const scopeSchema = z.strictObject({ tenant: label.optional() });

/** Checks an id and a scope. An id that is no UUID names nothing, so it is "not found" too. */
export function readScoped(
  what: string,
  id: string,
  scope: Scope = {},
): { id: string; tenant: string | undefined } {
  if (!isUuid(id)) throw notFound(what, String(id));
  return { id: id.toLowerCase(), tenant: validate(scopeSchema, scope).tenant };
}
