import { badRequest, quote } from '../errors.ts';

const GMAIL = /^([^@]*)@(?:gmail|googlemail)\.com$/;
const LOCAL_PART = /^[\w!#$%&'*+/=?^`{|}~.-]{1,64}$/;
const DOMAIN = /^(?=.{1,253}$)([a-z\d]([\w-]*[a-z\d])?(\.(?=.)|$)){2,}$/i;

/** `toLowerCase` alone would also turn the Kelvin sign into a `k`. */
export function lowerAscii(text: string): string {
  return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

/** The comparison rule for addresses. `rolegate_subject` in migrations/current/ is its twin. */
export function subjectOf(address: string): string {
  const lowered = lowerAscii(address);
  const localPart = GMAIL.exec(lowered)?.[1];
  return localPart === undefined ? lowered : `${localPart.replaceAll('.', '')}@gmail.com`;
}

/** Lets any letter or digit count as an ASCII one. The Unicode classes take milliseconds to compile. */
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

/** Every subject has an `@` and no role has one, so neither can pass for the other. */
export function canBeRole(name: string): boolean {
  return name !== '' && !name.includes('@');
}

/** Throws a 400 unless a token could carry this address and Workspace domain. */
export function checkAccount(email: string, hd: string | undefined): void {
  if (!isAddress(email)) throw badRequest('invalid_address', `${quote(email)} is not an email address.`);
  if (hd !== undefined && !isDomain(hd)) throw badRequest('invalid_domain', `${quote(hd)} is not a domain.`);
}

/** What an address ends in. Only a token can say whether the account is in that Workspace. */
export function domainOf(address: string): string {
  return address.slice(address.lastIndexOf('@') + 1);
}

/** Google's are 21 digits, and it promises only this much. */
export function isAccountId(text: string): boolean {
  return /^[!-?A-~]{1,255}$/.test(text);
}

/** Whether Google runs the mailbox, and so knows who has the address today. */
export function isVouchedFor(email: string, hd: string | undefined): boolean {
  return hd !== undefined || /(@gmail|[@.]gserviceaccount)\.com$/.test(subjectOf(email));
}
