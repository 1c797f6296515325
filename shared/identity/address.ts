// Validates email addresses and domains, and defines when two addresses are the same.
import { badRequest, quote } from '../errors.ts';

const GMAIL = /^([^@]*)@(?:gmail|googlemail)\.com$/;
const LOCAL_PART = /^[\w!#$%&'*+/=?^`{|}~.-]{1,64}$/;
const DOMAIN = /^(?=.{1,253}$)([a-z\d]([\w-]*[a-z\d])?(\.(?=.)|$)){2,}$/i;

/** Lowers only ASCII letters. `toLowerCase` alone would also turn the Kelvin sign into a `k`. */
export function lowerAscii(text: string): string {
  return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

/**
 * Returns the form in which addresses are compared. `rolegate_subject` in migrations/current/1-names.sql must give the
 * same result.
 */
export function subjectOf(address: string): string {
  const lowered = lowerAscii(address);
  const localPart = GMAIL.exec(lowered)?.[1];
  return localPart === undefined ? lowered : `${localPart.replaceAll('.', '')}@gmail.com`;
}

/**
 * Says whether two addresses are one person's, as Rolegate compares them: ASCII letter case never matters, and at Gmail
 * dots do not. A missing or empty address equals nothing, not even another missing one.
 */
export function sameAddress(a: string | null | undefined, b: string | null | undefined): boolean {
  return typeof a === 'string' && typeof b === 'string' && a !== '' && subjectOf(a) === subjectOf(b);
}

/**
 * Replaces each letter or digit with `a`, so that the ASCII patterns above accept any script. ASCII text skips this
 * step, because the Unicode classes take milliseconds to compile.
 */
function asAscii(text: string): string {
  return /^[ -~]*$/.test(text) ? text : text.replace(/[\p{L}\p{M}\p{N}]/gu, 'a');
}

export function isDomain(text: string): boolean {
  return DOMAIN.test(asAscii(text));
}

export function isAddress(text: string): boolean {
  const [localPart = '', domain = '', ...rest] = text.split('@');
  return (
    rest.length === 0 && LOCAL_PART.test(asAscii(localPart)) && /[^.]/.test(localPart) && isDomain(domain)
  );
}

/**
 * Says whether the name could be a role. Every subject that can be given a role has an `@` and no role has one, so
 * neither can pass for the other.
 */
export function canBeRole(name: string): boolean {
  return name !== '' && !name.includes('@');
}

/** Throws a 400 unless a token could carry this address and Workspace domain. */
export function checkAccount(email: string, hd: string | undefined): void {
  if (!isAddress(email)) throw badRequest('invalid_address', `${quote(email)} is not an email address.`);
  if (hd !== undefined && !isDomain(hd)) throw badRequest('invalid_domain', `${quote(hd)} is not a domain.`);
}

/** Returns the domain that an address ends in. Only a token can prove that the account is in that Workspace. */
export function domainOf(address: string): string {
  return address.slice(address.lastIndexOf('@') + 1);
}

/**
 * Says whether the text could be a Google account ID. Today's IDs have 21 digits, but Google promises only ASCII of up
 * to 255 characters.
 */
export function isAccountId(text: string): boolean {
  return /^[!-?A-~]{1,255}$/.test(text);
}

/** Says whether Google runs the mailbox, and so knows who has the address today. */
export function isVouchedFor(email: string, hd: string | undefined): boolean {
  return hd !== undefined || /(@gmail|[@.]gserviceaccount)\.com$/.test(subjectOf(email));
}
