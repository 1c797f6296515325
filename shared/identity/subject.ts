// A subject is whatever a grant, a block or a pin is about. Postgres stores each subject as one text:
//
//   person    ana@example.com
//   domain    @example.com             everyone whose token names that Workspace domain
//   group     group:eng@example.com    the members of a linked Google Group
//   account   account:1234567890       one Google account, whatever its address; nothing is granted to an account
//   key       key:ID@rolegate.invalid  an API key, which has one grant
//   link      link:ID@rolegate.invalid an invitation link; the audit trail names it, and nothing is granted to it
//
// Only this module reads or writes those prefixes. `rolegate_subject_kind` in migrations/current/1-names.sql is its
// twin in SQL.
import { badRequest, quote } from '../errors.ts';
import { isAccountId, isAddress, isDomain, lowerAscii, subjectOf } from './address.ts';

/** An address holds no colon and does not start with `@`, so a person cannot pass for another kind. */
const PREFIXES = {
  person: '',
  domain: '@',
  group: 'group:',
  account: 'account:',
  key: 'key:',
  link: 'link:',
} as const;
const PREFIXED_KINDS = ['domain', 'group', 'account', 'key', 'link'] as const;

export type SubjectKind = keyof typeof PREFIXES;

export interface Subject {
  readonly kind: SubjectKind;
  /** The text after the prefix: an address, a domain, or an account's ID. */
  readonly name: string;
}

/** Splits a subject's text into its kind and its name. It does not check that the name is well formed. */
export function parseSubject(text: string): Subject {
  const kind = kindOf(text);
  return { kind, name: text.slice(PREFIXES[kind].length) };
}

export function printSubject(kind: SubjectKind, name: string): string {
  return PREFIXES[kind] + name;
}

export function kindOf(text: string): SubjectKind {
  const start = lowerAscii(text.slice(0, PREFIXES.account.length));
  return PREFIXED_KINDS.find((kind) => start.startsWith(PREFIXES[kind])) ?? 'person';
}

/**
 * Makes up the subject of a new key or link. It needs an `@`, without which Casbin and earlier releases would take it for
 * a role. The domain is one that nobody can own.
 */
export function newSubject(kind: 'key' | 'link'): string {
  return printSubject(kind, `${crypto.randomUUID().replaceAll('-', '')}@rolegate.invalid`);
}

/** Anyone can get a Gmail address, and Gmail tokens name no Workspace domain. So this subject stands for nobody. */
export const GMAIL_DOMAIN = printSubject('domain', 'gmail.com');

/** The subjects that stand for one caller. Their groups are found from these. */
export interface Person {
  readonly address: string;
  /** The Workspace domain that the caller's token names. */
  readonly domain?: string | undefined;
  /** The caller's Google account. */
  readonly account?: string | undefined;
  /** Set if the caller is an API key. `address` is then the key's subject, and there is no domain or account. */
  readonly isKey?: true;
}

/** Stands in for a caller where only the policy is wanted. */
export const NOBODY: Person = { address: '' };

/** Takes the `email`, `hd` and `sub` claims of an ID token, or the subject of a key. */
export function personOf(email: string, hd?: string, sub?: string): Person {
  if (kindOf(email) === 'key') return { address: subjectOf(email), isKey: true };
  const domain = hd === undefined ? undefined : subjectOf(printSubject('domain', hd));
  return {
    address: subjectOf(email),
    domain: domain === GMAIL_DOMAIN ? undefined : domain,
    account: sub !== undefined && isAccountId(sub) ? printSubject('account', sub) : undefined,
  };
}

export function subjectsOf({ address, domain, account }: Person): string[] {
  return [address, domain, account].filter((subject): subject is string => Boolean(subject));
}

/** Returns the domain subject that an address ends in. Only a token can prove that an account is in that Workspace. */
export function domainSubjectOf(address: string): string {
  return address.slice(address.lastIndexOf(PREFIXES.domain));
}

/** Returns a group's address, whether or not the text has the prefix `group:`. */
export function groupAddressIn(text: string): string {
  const { kind, name } = parseSubject(text);
  return kind === 'group' ? name : text;
}

/** A person, a domain, a group or a key that can have a role. */
export interface Grantee {
  /** The spelling that is stored and shown. */
  readonly email: string;
  /** The spelling that is compared. */
  readonly subject: string;
}

export function isGrantee(text: string): boolean {
  const { kind, name } = parseSubject(text);
  return kind === 'domain' ? isDomain(name) : kind !== 'account' && kind !== 'link' && isAddress(name);
}

export function parseGrantee(text: string): Grantee {
  if (!isGrantee(text))
    throw badRequest(
      'invalid_address',
      `${quote(text)} is not an email address, an @domain or a group:ADDRESS.`,
    );
  return { email: lowerAscii(text), subject: subjectOf(text) };
}

/** Works like `parseGrantee`, but also refuses `@gmail.com`. A revoke may still name that, since SQL can store it. */
export function parseNewGrantee(text: string): Grantee {
  const grantee = parseGrantee(text);
  if (grantee.subject === GMAIL_DOMAIN) {
    throw badRequest(
      'invalid_domain',
      `${grantee.email} is not a Workspace domain: anyone can get an address there, and its tokens ` +
        'have no hd claim for a domain grant to match. Grant the role to each address.',
    );
  }
  return grantee;
}
