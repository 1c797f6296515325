// Reads each listed provider's discovery document and keys, as `sign-in` does.
import pLimit from 'p-limit';
import { isLoopback } from '../../shared/env.ts';
import { messageOf } from '../../shared/errors.ts';
import { discover, fetchProviderKeys } from '../../shared/providers/discovery.ts';
import { ANY_DOMAIN, type Issuer } from '../../shared/providers/list.ts';
import { ISSUERS_FILE } from '../policy/read-issuers.ts';
import { type Check, caution, fine, problem, skipped } from './check.ts';

const AT_A_TIME = 8;
const SUBJECT = 'providers';

/** For functions on this machine, no provider beyond this machine is contacted. */
export async function checkProviders(issuers: readonly Issuer[], isOnThisMachine: boolean): Promise<Check[]> {
  const remote = isOnThisMachine ? issuers.filter((one) => !isLocalIssuer(one)) : [];
  const contacted = issuers.filter((one) => !remote.includes(one));
  const faults = await pLimit(AT_A_TIME).map(contacted, faultsOf);
  const sound = contacted.filter((_, index) => faults[index]?.length === 0);
  return [
    ...(sound.length > 0
      ? [fine(SUBJECT, `The discovery document and keys are in order: ${namesOf(sound)}.`)]
      : []),
    ...faults.flat(),
    ...(remote.length > 0
      ? [
          skipped(
            SUBJECT,
            `Not contacted, since the functions run on this machine: ${namesOf(remote)}. --deployed checks them.`,
          ),
        ]
      : []),
  ];
}

/** `sign-in` does not start on Google Cloud with such an issuer, and then nobody could sign in. */
export function refuseLocalIssuers(issuers: readonly Issuer[]): void {
  const local = issuers.filter(isLocalIssuer).map(({ issuer }) => issuer);
  if (local.length > 0)
    throw new Error(
      `Nothing was deployed: ${ISSUERS_FILE} lists an issuer on this machine, which Google Cloud cannot reach: ${local.join(', ')}. List the real issuer. The local stack stands in for it.`,
    );
}

function isLocalIssuer({ issuer }: Issuer): boolean {
  return isLoopback(new URL(issuer));
}

function namesOf(issuers: readonly Issuer[]): string {
  return issuers.map(({ name }) => name).join(', ');
}

async function faultsOf(provider: Issuer): Promise<Check[]> {
  const { name, issuer } = provider;
  try {
    const document = await discover(issuer);
    const { pems } = await fetchProviderKeys(issuer);
    const algorithms = document.id_token_signing_alg_values_supported;
    if (Object.keys(pems).length === 0 || (Array.isArray(algorithms) && !algorithms.includes('RS256')))
      return [
        problem(
          SUBJECT,
          `${name} does not sign ID tokens with RS256, or publishes no RSA key.`,
          'Ask its admin to turn RS256 on. sign-in accepts no other algorithm.',
        ),
      ];
    return flowFaultsOf(provider, document);
  } catch (error) {
    return [
      problem(
        SUBJECT,
        `Nobody can sign in with ${name}: ${messageOf(error).replace(/\.$/, '')}.`,
        `Check that ${issuer} is up, and that ${ISSUERS_FILE} spells it as the field "issuer" of its discovery document does.`,
      ),
    ];
  }
}

/** Says what "Sign in with your company" would miss. That never leads to a provider that is listed only for any address. */
function flowFaultsOf({ name, issuer, domains }: Issuer, document: Record<string, unknown>): Check[] {
  if (domains.every((domain) => domain === ANY_DOMAIN)) return [];
  const lists = (field: string, value: string): boolean => [document[field]].flat().includes(value);
  const remedy =
    '"Sign in with your company" needs that. A front end that gets the ID token in its own way does not.';
  if (
    !document.authorization_endpoint ||
    !document.token_endpoint ||
    !lists('response_types_supported', 'code')
  )
    return [caution(SUBJECT, `${name} does not offer the authorization code flow.`, remedy)];
  // Entra requires PKCE of a single-page application, whatever its document lists.
  const isEntra = new URL(issuer).hostname === 'login.microsoftonline.com';
  return isEntra || lists('code_challenge_methods_supported', 'S256')
    ? []
    : [caution(SUBJECT, `${name} does not say that it supports PKCE with S256.`, remedy)];
}
