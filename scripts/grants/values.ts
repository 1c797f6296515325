// What a cell looks like, whatever its column.
import { isGrantee as isBareGrantee } from '../../shared/identity/subject.ts';

export type IsRole = (text: string) => boolean;

const WORD_BREAK = /[\s,;:|"<>()]+/;

/** The address in `Name <address>` or `mailto:address`, or else the text as it is. */
export function addressIn(text: string): string {
  const [, name = '', inner] = /^([^<>]*)<([^<>]*)>$/.exec(text) ?? [];
  const address = (inner?.trim() ?? text).replace(/^mailto:/i, '');
  const isOther = (word: string): boolean => word.toLowerCase() !== address.toLowerCase();
  return addressesIn(name).some(isOther) ? text : address;
}

/** An address, an @domain or a group, and nothing else. */
export function isGrantee(cell: string): boolean {
  return cell.includes('@') && isBareGrantee(addressIn(cell));
}

/** Anywhere in the text. */
export function addressesIn(text: string): string[] {
  if (!text.includes('@')) return [];
  return text.split(WORD_BREAK).filter((word) => isGrantee(word.replace(/\.$/, '')));
}

/** Whether some text holds both an address and a role, however they are separated. */
export function looksLikeGrant(text: string, isRole: IsRole): boolean {
  return addressesIn(text).length > 0 && text.split(/[\s,;|"<>]+/).some(isRole);
}

/** Where a row of Casbin's has its `p`, `g` or `g2`: first, or after an ID. Undefined for any other row. */
export function ptypeColumnOf([first = '', second = '']: readonly string[]): number | undefined {
  const isPtype = (text: string): boolean => /^[pg]\d?$/.test(text);
  if (isPtype(first)) return 0;
  return isPtype(second) && !first.includes('@') ? 1 : undefined;
}
