// Adds the calls for API keys and invitation links to a handler's `access`. The build uses this in place of
// ../admin/manages/endpoint.ts for a function that declares `keys`, `links` or `redeems`.
import { splitRole } from '../access/scope.ts';
import { toGrant, toNewKey, toRevokeLink } from '../admin/changes/request.ts';
import { fieldsOf, requiredText } from '../admin/input/fields.ts';
import { listLinks } from '../admin/lists/links.ts';
import { type AccessTools, type Calls, readTerms } from '../admin/manages/access.ts';
import { managing } from '../admin/manages/endpoint.ts';
import { withinSeats } from '../admin/manages/seats.ts';
import { badRequest } from '../errors.ts';
import type { Endpoint } from '../http/admission/wrapper.ts';
import type { KeyAccess, LinkAccess, RedeemAccess } from '../http/handler/manages.ts';
import { newSubject } from '../identity/subject.ts';
import { concealSecrets } from './conceal.ts';
import { issueKeys } from './keys.ts';
import { findLink, invalidLink, MAX_LINKS, revokeLinks, storeLink, useLink } from './links.ts';
import { isWellFormed, newSecret } from './secret.ts';

const DAY_MS = 86_400_000;
const DEFAULT_LINK_MS = 7 * DAY_MS;
/** A link lies in chats and mailboxes, so none works for ever. */
const MAX_LINK_MS = 366 * DAY_MS;
/** Bounds the record of who has used one link. */
const MAX_USES = 10_000;

export function managingSecrets(endpoint: Endpoint): Endpoint {
  const concealing: Endpoint = {
    ...endpoint,
    serve: (services) => endpoint.serve({ ...services, concealSecrets }),
  };
  return managing(concealing, (tools): Calls => {
    const { keys, links, redeems } = tools.managed;
    return {
      ...(keys && keyCalls(tools)),
      ...(links && linkCalls(tools)),
      ...(redeems && redeemCalls(tools)),
    };
  });
}

function keyCalls({ scoped, makeOne }: AccessTools): KeyAccess {
  return {
    async createKey(role: unknown, options: unknown) {
      const { name, ...terms } = fieldsOf(options ?? {}, ['name', 'expiresAt', 'reason']);
      const change = toNewKey(scoped(role), requiredText({ name }, 'name'), readTerms(terms));
      const { key = '', secret = '' } = await makeOne([change], [issueKeys]);
      return { key, secret };
    },
  };
}

function linkCalls({
  managed,
  scope,
  identity,
  question,
  query,
  scoped,
  make,
  makeOne,
}: AccessTools): LinkAccess {
  const roles = managed.roles.map(scoped);
  return {
    async createLink(role: unknown, options: unknown) {
      const fields = fieldsOf(options ?? {}, ['expiresAt', 'uses']);
      const { email, hd, sub } = identity;
      const [link, secret] = [newSubject('link'), newSecret('link')];
      const details = {
        role: scoped(role),
        maker: { email, hd, sub },
        request: { method: question.method, path: question.path },
      };
      const limits = { expiresAt: linkExpiryOf(fields.expiresAt), uses: usesOf(fields.uses ?? 1) };
      await make([], [storeLink({ link, secret, details, ...limits })]);
      return { link, secret };
    },
    async links() {
      const { items } = await listLinks(query, { scope, below: false }, { limit: MAX_LINKS });
      return items
        .filter(({ role }) => roles.includes(role))
        .map((link) => ({ ...link, role: splitRole(link.role).role, scope }));
    },
    async revokeLink(link: unknown) {
      const { changed } = await makeOne(
        [toRevokeLink(requiredText({ link }, 'link'), roles, null)],
        [revokeLinks],
      );
      return { changed };
    },
  };
}

function redeemCalls(tools: AccessTools): RedeemAccess {
  const { managed, identity, query, scoped, makeOne } = tools;
  return {
    async redeem(secret: unknown, options: unknown) {
      const seats = withinSeats(tools, fieldsOf(options ?? {}, ['seats']).seats);
      if (typeof secret !== 'string' || !isWellFormed(secret, 'link')) throw invalidLink();
      // This first look tells the role, and keeps made-up secrets away from the lock. `useLink` looks again under it.
      const found = await findLink(query, secret, identity.person);
      if (!found || !managed.roles.map(scoped).includes(found.details.role)) throw invalidLink();
      const grant = toGrant(identity.email, found.details.role, {
        expiresAt: null,
        reason: null,
        neverShorten: true,
      });
      const invitation = { link: found.link, invitedBy: found.details.maker.email };
      return makeOne([{ ...grant, invitation }], [useLink(secret, identity.person), ...seats]);
    },
  };
}

function linkExpiryOf(asked: unknown): Date {
  const expiresAt = readTerms({ expiresAt: asked }).expiresAt ?? new Date(Date.now() + DEFAULT_LINK_MS);
  if (expiresAt.getTime() <= Date.now() + MAX_LINK_MS) return expiresAt;
  throw badRequest('expiry_too_late', 'A link can work for a year at most.');
}

function usesOf(asked: unknown): number {
  if (typeof asked === 'number' && Number.isInteger(asked) && asked >= 1 && asked <= MAX_USES) return asked;
  throw badRequest('invalid_body', `"uses" must be a whole number from 1 to ${MAX_USES}.`);
}
