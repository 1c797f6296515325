// Explains a request as `sign-in` and the list of providers would have it. It only describes, and gives no access.
import { type ExplainedAccount, type Explanation, explain } from '../access/explain.ts';
import type { Principal } from '../access/principal.ts';
import type { Question } from '../access/question.ts';
import { checkAccount, domainOf, lowerAscii } from '../identity/address.ts';
import type { Person } from '../identity/subject.ts';
import { canStillSignIn, type Provider, providerOf } from './list.ts';

export async function explainWithProviders(
  { email, hd }: ExplainedAccount,
  question: Question,
  lookUp: (person: Person) => Promise<Principal>,
  { vouchedOnly, providers = [] }: { vouchedOnly: boolean; providers: readonly Provider[] | undefined },
): Promise<Explanation> {
  const address = lowerAscii(email);
  const listed = providerOf(providers, domainOf(address));
  if (listed) checkAccount(email, hd);
  // The owner's next sign-in releases a pin on an account at a former provider, so that account's groups do not count.
  const withoutMovedPin = async (person: Person): Promise<Principal> => {
    const principal = await lookUp(person);
    const hasMoved = principal.pin && !canStillSignIn(principal.pin, address, providers);
    return hasMoved ? { ...principal, pin: undefined } : principal;
  };
  // A provider's session always has the address's own domain.
  const account = { email, hd: listed ? domainOf(address) : hd };
  const explanation = await explain(account, question, withoutMovedPin, vouchedOnly);
  if (listed) return { ...explanation, provider: listed.name };

  // Google's tokens are refused for a listed Workspace, whatever the address ends in.
  const ofWorkspace = providerOf(providers, lowerAscii(hd ?? ''));
  if (!ofWorkspace) return explanation;
  const { ifOwner: _ifOwner, ...rest } = explanation;
  const refused = { allowed: false, grant: null, chain: [], rule: null };
  return { ...rest, ...refused, refusal: 'wrong_provider', provider: ofWorkspace.name };
}
