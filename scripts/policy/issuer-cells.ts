// Checks the cells of one row of policy/issuers.csv. Each function throws an error that says what to write instead.
import { domainToASCII, domainToUnicode } from 'node:url';
import { isLoopback, parseHttpUrl } from '../../shared/env.ts';
import { quote } from '../../shared/errors.ts';
import { domainOf, isDomain } from '../../shared/identity/address.ts';
import { otherSpellingsOf } from '../../shared/identity/domain-spellings.ts';
import { ANY_DOMAIN } from '../../shared/providers/list.ts';

/** Anyone can get an address at these, so none is one organization's. No such list is complete. */
const PUBLIC_MAIL = new RegExp(
  `^((gmail|googlemail|msn|icloud|me|mac|aol|ymail|rocketmail|protonmail|mail|fastmail|zoho|zohomail|hey|tutanota|tuta|qq|163|126|naver)\\.com` +
    '|(outlook|hotmail|live|yahoo|gmx|yandex)(\\.com?)?\\.([a-z]{2}|com|net)|(proton|pm)\\.me|(web|t-online|posteo)\\.de|mail\\.ru|(orange|free)\\.fr|mailbox\\.org)$',
);
/** Many organizations, or the public, have accounts at each of these issuers. */
const SHARED_HOSTS =
  /^(www\.)?(accounts\.google|(appleid|account)\.apple|facebook|linkedin|slack|gitlab|github|token\.actions\.githubusercontent|(login|test)\.salesforce|login\.live|api\.login\.yahoo)\.com$/;
const ENTRA_HOSTS =
  /^(login\.(microsoftonline\.(com|us)|microsoft\.com|windows\.net|partner\.microsoftonline\.cn)|sts\.windows\.net)$/;
const ENTRA_ORGANIZATION = /^\/[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}\/(v2\.0)?$/;
/** The tenants that hold all personal Microsoft accounts. */
const ENTRA_PERSONAL = /9188040d-6c67-4c5b-b112-36a304b66dad|f8cdef31-a31e-4b4a-93e4-5f571e91255a/;

export function checkIssuer(issuer: string): void {
  const problem = problemOf(issuer);
  if (problem) throw new Error(`The issuer ${quote(issuer)} ${problem}`);
}

function problemOf(issuer: string): string | undefined {
  const url = parseHttpUrl(issuer);
  // A token's issuer is compared letter by letter, so the text must be as a URL parser would write it.
  if (!url || ![url.origin + url.pathname, url.origin].includes(issuer))
    return 'is not a plain URL. Copy it from the field "issuer" of the discovery document.';
  const { protocol, hostname, pathname } = url;
  if (protocol === 'http:' && !isLoopback(url)) return 'must use https, unless it is on this machine.';
  if (pathname.includes('/.well-known/'))
    return 'is a document of the provider. Leave out "/.well-known/" and what follows.';
  if (hostname.endsWith('.')) return 'has a dot after its host name. Leave that out.';
  if (SHARED_HOSTS.test(hostname))
    return 'is shared by many organizations, so it cannot speak for one domain.';
  if (ENTRA_HOSTS.test(hostname) && (!ENTRA_ORGANIZATION.test(pathname) || ENTRA_PERSONAL.test(pathname)))
    return "is not one organization's. Write https://login.microsoftonline.com/TENANT_ID/v2.0, with the ID in lower case.";
  if (hostname.endsWith('.auth0.com') && !issuer.endsWith('/'))
    return "must end in a slash, as Auth0's tokens write it.";
  if (/\.okta(preview)?\.com$|^securetoken\.google\.com$/.test(hostname) && issuer.endsWith('/'))
    return 'must not end in a slash.';
  return undefined;
}

export function checkClient(client: string, issuer: string): void {
  if (!/^[!-~]{1,255}$/.test(client))
    throw new Error(
      `The client is ${quote(client)}. Write the one client ID that the provider gave your application.`,
    );
  if (/^\d[.,]\d+e\+\d+$/i.test(client))
    throw new Error(
      `The client ${quote(client)} is a number that a spreadsheet has shortened. Enter it again, as text.`,
    );
  const project = /^https:\/\/securetoken\.google\.com\/?(.*)$/.exec(issuer)?.[1];
  if (project !== undefined && project !== client)
    throw new Error("For Firebase, both the end of the issuer and the client are the project's ID.");
}

/** Returns the domains in lower case, and an international one in both of its spellings. */
export function domainsIn(cell: string): string[] {
  const domains = cell
    .toLowerCase()
    .split(/[\s,;]+/)
    .filter(Boolean)
    .map((word) => word.replace(/^@(?=.*\.)/, ''));
  if (domains.length === 0)
    throw new Error(`List the provider's domains, with spaces, or ${ANY_DOMAIN} for any address.`);
  for (const domain of domains.filter((one) => one !== ANY_DOMAIN)) {
    if (!isDomain(domain))
      throw new Error(
        `${quote(domain)} is not a domain. Write it like example.com, and list each subdomain by itself.`,
      );
    const ascii = domainToASCII(domain);
    if (![ascii, domainToUnicode(ascii)].includes(domain))
      throw new Error(`${quote(domain)} has letters that only look like those of a domain. Type it again.`);
    if (PUBLIC_MAIL.test(domain))
      throw new Error(
        `${domain} is a public mail domain. Its addresses are not one organization's to vouch for.`,
      );
    if (/(^|\.)gserviceaccount\.com$/.test(domain))
      throw new Error('Only Google is believed for service accounts.');
  }
  return [
    ...new Set(domains.flatMap((domain) => [domain, ...otherSpellingsOf(`a@${domain}`).map(domainOf)])),
  ];
}
