import { mayChangeAnyRole } from '../../access/decide.ts';
import type { Principal } from '../../access/principal.ts';
import type { Question } from '../../access/question.ts';
import { domainSubjectOf, NOBODY, subjectsOf } from '../../identity/subject.ts';

/** A project's function that manages access, and the request to it. */
export interface ManagingFunction {
  readonly name: string;
  readonly question: Question;
  /** Whether the caller was let in as the thing's owner. */
  readonly isOwner: boolean;
  /** What it manages for this request. */
  readonly scope: string;
  /** Whether it has opted in to groups. */
  readonly hasGroups: boolean;
}

/** Who asks for a change. */
export interface Actor {
  /** For the log. */
  readonly name: string;
  /** Hears who holds the lock, where the change has to wait for long. */
  readonly onWait: (text: string) => void;
  /** As the wrapper knew it. The command has none, and is not judged: its right is the database's. */
  readonly principal?: Principal;
  /** With it, their right is that to call the function, and not that to use the role routes. */
  readonly via?: ManagingFunction | undefined;
}

/** Their changes go first, and the limits that keep one tenant from harming another do not bind them. */
export function isGlobalAdmin({ principal }: { readonly principal?: Principal | undefined }): boolean {
  return (
    !principal || mayChangeAnyRole(principal, 'DELETE', '\0') || mayChangeAnyRole(principal, 'POST', '\0')
  );
}

/** Linked groups are the company's, as a token's `hd` tells. A stranger who has signed up must neither learn who is in one, nor use up their room. */
export function isOutsideGroupDomain(
  group: string,
  { principal }: { readonly principal?: Principal | undefined },
): boolean {
  return principal !== undefined && principal.person.domain !== domainSubjectOf(group);
}

/** Their address, domain and account. */
export function subjectsBehind({ principal }: Actor): readonly string[] {
  return subjectsOf(principal?.person ?? NOBODY);
}
