// Makes, revokes and redeems invitation links. A link lets whoever brings it take one role at one scope, in the name of
// its maker. The maker knows the secret and could bring the link themselves. So a link is judged as the maker's grant to
// themselves: once when it is made, and again under the lock each time that it is redeemed.
import type { Policy } from '../access/policy.ts';
import type { Principal } from '../access/principal.ts';
import type { Question } from '../access/question.ts';
import { splitRole } from '../access/scope.ts';
import { forbidden } from '../access/verdict.ts';
import { type FunctionAuthority, managingFunctionOf, refuseKey } from '../admin/changes/actor.ts';
import { afterEachChange, type Extension } from '../admin/changes/extension.ts';
import { expiryWithin, requireGranteeLimit, requireScopeLimit } from '../admin/changes/grantable.ts';
import { judge } from '../admin/changes/judge.ts';
import { toGrant } from '../admin/changes/request.ts';
import { badRequest, HttpError } from '../errors.ts';
import { type Person, personOf } from '../identity/subject.ts';
import type { Identity } from '../identity/tokens.ts';
import { isBelieved } from '../providers/list.ts';
import type { Query } from '../storage/driver.ts';
import { hashOf } from './secret.ts';

/** A tenant may have this many open links. It bounds the tenant's list, and what a stranger's tenant can store. */
export const MAX_LINKS = 1000;

/** What is stored with a link, so that its maker's right can be judged again. */
interface LinkDetails {
  /** The role with its scope. */
  readonly role: string;
  readonly maker: Pick<Identity, 'email' | 'hd' | 'sub'>;
  /** The request to the function that made the link. */
  readonly request: Pick<Question, 'method' | 'path'>;
}

export interface StoredLink {
  /** The link's ID, such as `link:…`. It is no secret. */
  readonly link: string;
  readonly details: LinkDetails;
}

export interface NewLink extends StoredLink {
  readonly secret: string;
  readonly expiresAt: Date;
  readonly uses: number;
}

/** Whatever is wrong with a link, the answer is this one. So it tells nothing about links or tenants. */
export function invalidLink(): HttpError {
  return new HttpError(
    404,
    'invalid_link',
    'This link does not work. It may have expired or been used. Ask for a new one.',
  );
}

/** Returns an extension for a call without changes, which stores the link. */
export function storeLink({ link, details, secret, expiresAt, uses }: NewLink): Extension {
  return async ({ query, policy, actor }) => {
    const authority = actor.authority as FunctionAuthority;
    const { scope, name } = authority.via;
    if (expiresAt.getTime() <= authority.principal.now)
      throw badRequest('expiry_in_past', `The expiry, ${expiresAt.toISOString()}, has passed.`);
    // The longest grant that the link can give is one that is redeemed at its last moment.
    judgeMaker(authority, details, expiresAt.getTime());
    const tenant = policy.routes.tenantOf(scope);
    const [{ isAdded }] = (await query(
      `SELECT rolegate_add_link($1::text, $2::text, $3::jsonb, $4::text, $5::text, $6::text, $7::timestamptz,
         $8::integer, $9::text, ${MAX_LINKS}) AS "isAdded"`,
      [
        hashOf(secret),
        link,
        JSON.stringify(details),
        authority.principal.person.account,
        scope,
        tenant,
        expiresAt,
        uses,
        name,
      ],
    )) as [{ isAdded: boolean }];
    if (!isAdded)
      throw new HttpError(
        409,
        'too_many_links',
        `${tenant} has ${MAX_LINKS} open links already. Revoke one first.`,
      );
    return [];
  };
}

/** Makes the change `revoke-link`. It changes nothing where the link has gone, or gives a role that it does not name. */
export const revokeLinks = afterEachChange(async (change, { query, actor }) => {
  if (change.action !== 'revoke-link') return undefined;
  const [{ changed }] = (await query(
    'SELECT rolegate_revoke_link($1::text, $2::text[], $3::text, $4::text, $5::text) AS changed',
    [change.link, change.roles, actor.name, managingFunctionOf(actor.authority)?.name, change.reason],
  )) as [{ changed: boolean }];
  return { changed };
});

/** Returns the link with this secret, unless it has ended or this person has brought it before. */
export async function findLink(
  query: Query,
  secret: string,
  person: Person,
): Promise<StoredLink | undefined> {
  const [found] = await query<StoredLink>(
    'SELECT link, details FROM rolegate_find_link($1::text, $2::text[])',
    [hashOf(secret), namesOf(person)],
  );
  return found;
}

/** Returns an extension for the grant that redeems a link. It checks the link before that grant, and counts the use after it. */
export function useLink(secret: string, redeemer: Person): Extension {
  return async ({ query, readPrincipal }, makeChanges) => {
    const { details } = (await findLink(query, secret, redeemer)) ?? {};
    if (!details) throw invalidLink();
    const { email, hd, sub } = details.maker;
    if (!mayStillInvite(await readPrincipal(personOf(email, hd, sub)), details)) throw invalidLink();

    const results = await makeChanges();
    // Someone who has the role already uses up nothing. They are recorded all the same, or they could keep the link, and
    // come back by it after they have been removed.
    await query('SELECT rolegate_use_link($1::text, $2::text[], $3::boolean)', [
      hashOf(secret),
      namesOf(redeemer),
      results.some(({ changed }) => changed),
    ]);
    return results;
  };
}

/** A new address does not make an account a newcomer. */
function namesOf({ address, account }: Person): string[] {
  return account === undefined ? [address] : [address, account];
}

function mayStillInvite(maker: Principal, details: LinkDetails): boolean {
  // The address may have been given to someone else, whose roles are not the maker's.
  if (maker.pin !== undefined && maker.pin !== maker.person.account) return false;
  if (!isBelieved(maker.policy.providers, details.maker) || !stillMakesLinks(maker.policy, details))
    return false;
  const via = {
    name: '',
    question: details.request,
    isOwner: false,
    scope: splitRole(details.role).scope ?? '',
    hasGroups: false,
  };
  try {
    judgeMaker({ kind: 'function', principal: maker, via }, details, maker.now);
    return true;
  } catch (error) {
    if (error instanceof HttpError && error.status < 500) return false;
    throw error;
  }
}

/** A deploy may have removed the function that made the link, or changed what it declares. */
function stillMakesLinks({ routes }: Policy, { role: granted, request }: LinkDetails): boolean {
  const { role, scope = '' } = splitRole(granted);
  const route = routes.find(request.method, request.path);
  return route?.linkRoles?.includes(role) === true && route.deepest === scope.split('/').length - 1;
}

/** Throws unless the maker could give themselves the grant that the link gives if it is redeemed at `redeemedAt`. */
function judgeMaker(
  authority: FunctionAuthority,
  { role: granted, maker }: LinkDetails,
  redeemedAt: number,
): void {
  refuseKey(authority, 'make a link');
  // Only the function that made the link can ask its `owner` option, so ownership could not be judged again.
  if (authority.via.isOwner)
    throw forbidden('To make a link, you need a role that allows it. Owning this is not enough.');
  const { role, scope } = splitRole(granted);
  const limit = authority.principal.policy.limits.get(role);
  const grant = toGrant(maker.email, granted, {
    expiresAt: expiryWithin(limit, null, redeemedAt),
    reason: null,
  });
  judge(authority, grant, {});
  requireScopeLimit(limit, scope);
  requireGranteeLimit(limit, grant.subject, authority);
}
