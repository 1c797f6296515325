// A domain with letters beyond ASCII has two spellings, such as `müller.example` and `xn--mller-kva.example`. A token may
// carry either. Rolegate compares addresses as text, so a block is stored under both. A grant is not, since a wrong
// guess there would give access.
import { domainToASCII, domainToUnicode } from 'node:url';
import { domainOf, isAddress } from './address.ts';

/** Matches an address whose domain has another spelling. Postgres reads this pattern as JavaScript does. */
export const INTERNATIONAL_DOMAIN = '@.*(xn--|[^ -~])';

/** Returns the other spellings of a lower-case address. For nearly every address there are none. */
export function otherSpellingsOf(address: string): string[] {
  if (!isInternational(address)) return [];
  const domain = domainOf(address);
  const spellings = [domainToASCII(domain), domainToUnicode(domain)].map(
    (spelling) => address.slice(0, -domain.length) + spelling,
  );
  // Look-alike letters, such as full-width ones, turn into plain ASCII. That would be someone else's address.
  return [...new Set(spellings)].filter(
    (spelling) => spelling !== address && isAddress(spelling) && isInternational(spelling),
  );
}

function isInternational(address: string): boolean {
  return new RegExp(INTERNATIONAL_DOMAIN).test(address);
}
