// Tells a sign-in page which provider one domain uses, so that the page need not hold the list of a project's customers.
import { hash } from 'node:crypto';
import { badRequest, HttpError } from '../errors.ts';
import { type OpenEndpoint, unprotected } from '../http/admission/unprotected.ts';
import { isDomain } from '../identity/address.ts';
import { type Issuer, providerOf } from './list.ts';

/** None of this is secret: a browser sends the client's ID to the issuer in a URL. */
export type FoundProvider = Pick<Issuer, 'name' | 'issuer' | 'client'> & { readonly tag: string };

/**
 * Each issuer's redirect URI ends in `?provider=TAG`, so that a page can tell whose code has come back. Otherwise a hostile
 * provider could send a person on to an honest one, and be handed that one's code.
 */
export function tagOf(issuer: string): string {
  return hash('sha256', issuer).slice(0, 20);
}

export function lookingUp(
  issuers: readonly Issuer[],
): OpenEndpoint<{ body: unknown; query: { domain: string }; result: FoundProvider }> {
  return unprotected('GET /identity-provider', ({ query }): FoundProvider => {
    const domain = query.get('domain') ?? '';
    if (!isDomain(domain)) throw badRequest('invalid_query', 'Name a domain, as in ?domain=example.com.');
    const found = providerOf(issuers, domain);
    if (!found) throw new HttpError(404, 'no_provider', 'This domain has no sign-in of its own.');
    return { name: found.name, issuer: found.issuer, client: found.client, tag: tagOf(found.issuer) };
  }) as ReturnType<typeof lookingUp>;
}
