import { invalid, quote } from '../common/errors.js';
import { ID_HEADER, type SigningOptions, type SigningScheme } from './scheme.js';

/** Names that HTTP or the sender gives another meaning. */
const TAKEN = new RegExp(
  `^(${ID_HEADER}|host|content-(length|type|encoding)|transfer-encoding|connection|keep-alive|upgrade|expect|te|trailer|proxy-.*|user-agent|authorization)$`,
  'i',
);

/** Refuses an option that the scheme would ignore. `prefix` places the field in the caller's input. */
export function checkSchemeOptions(scheme: SigningScheme, options: SigningOptions, prefix = ''): void {
  const { header, omitQuery } = options;
  const notTaken = (name: string) =>
    invalid(prefix + name, `is not an option of the ${scheme.name} scheme; leave it out`);
  if (omitQuery && !scheme.options?.includes('omitQuery')) throw notTaken('omitQuery');
  if (header === undefined) return;
  if (!scheme.options?.includes('header')) throw notTaken('header');
  if (!/^[a-z0-9][\w.-]{0,127}$/i.test(header)) {
    throw invalid(`${prefix}header`, 'must be a header name of at most 128 characters, such as x-signature');
  }
  if (TAKEN.test(header)) {
    throw invalid(`${prefix}header`, `${quote(header)} has another use; choose a name such as x-signature`);
  }
}
