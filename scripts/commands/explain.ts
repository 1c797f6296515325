import { BATCH_PATH } from '../../shared/access/decide.ts';
import type { Explanation } from '../../shared/access/explain.ts';
import { hasScopedGrants } from '../../shared/access/principal.ts';
import { parseQuestion } from '../../shared/access/question.ts';
import { allowsKeys } from '../../shared/access/role-limits.ts';
import { readPinsAccounts, readVouchedOnly } from '../../shared/http/instance/settings.ts';
import { domainOf } from '../../shared/identity/address.ts';
import { kindOf } from '../../shared/identity/subject.ts';
import { explainWithProviders } from '../../shared/providers/explain.ts';
import { readPrincipal } from '../../shared/storage/principals.ts';
import { requireIssuers } from '../policy/read-issuers.ts';
import { findProject, PACKAGE_ROOT } from '../project.ts';
import { currentPolicy, currentRoutes, withDatabase } from './context.ts';
import { type JsonOption, notice, report } from './output.ts';

export async function explain(
  email: string,
  method: string,
  path: string,
  options: JsonOption & { hd?: string },
): Promise<void> {
  const question = parseQuestion(method, path);
  const file = await currentPolicy();
  const providers = await requireIssuers(findProject() ?? PACKAGE_ROOT);
  const withPins = readPinsAccounts(process.env);
  const explanation = await withDatabase(({ query }) =>
    explainWithProviders(
      { email, hd: options.hd },
      question,
      async (person) => {
        const principal = await readPrincipal(query, file, person, withPins);
        const needsRoutes =
          hasScopedGrants(principal) ||
          principal.policy.rules.some(({ own }) => own) ||
          question.path === BATCH_PATH;
        return needsRoutes
          ? readPrincipal(query, { ...file, routes: await currentRoutes() }, person, withPins)
          : principal;
      },
      { vouchedOnly: readVouchedOnly(process.env), providers },
    ),
  );
  await report(options, explanation, describe(explanation).join('\n  '));
  if (kindOf(email) === 'key' && !allowsKeys(file.limits))
    notice('No role in policy/roles.csv is for keys, so the functions answer every key with 401.');
}

function describe({
  allowed,
  ifOwner,
  email,
  method,
  path,
  roles,
  grant,
  chain,
  rule,
  rolesThatAllow,
  refusal,
  provider,
  ifInDomain,
  ifOwnerInDomain,
}: Explanation): string[] {
  const verdict = ifOwner
    ? `Only as its owner: ${email} may ${method} ${path}`
    : `${allowed ? 'Allowed' : 'Denied'}: ${email} may${allowed ? '' : ' not'} ${method} ${path}`;
  if (refusal === 'blocked')
    return [verdict, 'They are blocked, whatever their grants. "rolegate unblock" lifts that.'];
  if (refusal === 'wrong_provider')
    return [
      verdict,
      `That Workspace's domain signs in with ${provider}, so its Google accounts are refused.`,
    ];
  const signsIn = provider === undefined ? [] : [`signs in with: ${provider}`];
  const unless =
    ifInDomain || ifOwnerInDomain
      ? [
          `but a grant to @${domainOf(email)} lets them in${ifInDomain ? '' : ', as its owner,'} if the account is in that Workspace; --hd shows it`,
        ]
      : [];
  if (refusal)
    return [verdict, 'Google does not vouch for this address, and ROLEGATE_VOUCHED_ONLY is set.', ...unless];
  if (!rule) {
    return [
      verdict,
      `has: ${roles.join(', ') || 'no role'}`,
      `would need: ${rolesThatAllow.join(' or ') || 'a rule; none allows it'}`,
      ...(kindOf(email) === 'key'
        ? ['A key has only its one role, until it ends. A rule for "any" does not count for a key.']
        : []),
      ...signsIn,
      ...unless,
    ];
  }
  const held = grant && [
    `grant: ${grant.email} has ${grant.role}${grant.expiresAt ? ` until ${grant.expiresAt}` : ''}`,
  ];
  const inherited = chain.length > 1 ? [`roles: ${chain.join(' → ')}`] : [];
  return [
    verdict,
    ...(held ?? []),
    ...inherited,
    `rule:  p, ${rule.role}, ${rule.path}, ${rule.method}${rule.own ? ', own' : ''} (${rule.source})`,
    ...signsIn,
    ...unless,
  ];
}
