import { invalid, quote } from '../common/errors.js';
import { checkHeaderName } from '../transport/headers.js';
import { ID_HEADER, type SigningOptions, type SigningScheme } from './scheme.js';

/** Allowed as extra headers or set by the sender, so a signature must not replace them. */
const TAKEN = [ID_HEADER, 'authorization', 'content-encoding', 'content-type', 'user-agent'];
const LONGEST_NAME = 128;

/** Refuses an option that the scheme would ignore. `prefix` places the field in the caller's input. */
export function checkSchemeOptions(scheme: SigningScheme, options: SigningOptions, prefix = ''): void {
  const { header, omitQuery } = options;
  const notTaken = (name: string) =>
    invalid(prefix + name, `is not an option of the ${scheme.name} scheme; leave it out`);
  if (omitQuery && !scheme.options?.includes('omitQuery')) throw notTaken('omitQuery');
  if (header === undefined) return;
  if (!scheme.options?.includes('header')) throw notTaken('header');
  checkHeaderOption(header, `${prefix}header`);
}

export function checkHeaderOption(header: string, field: string): void {
  if (header.length > LONGEST_NAME) throw invalid(field, `must be at most ${LONGEST_NAME} characters long`);
  if (TAKEN.includes(header.toLowerCase())) {
    throw invalid(field, `${quote(header)} has another use; choose a name such as x-signature`);
  }
  checkHeaderName(header, field);
}
