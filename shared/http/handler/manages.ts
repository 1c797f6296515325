// Defines the types for a function that manages access. The code is in admin/manages/, which is bundled only with such
// functions.

/** Declares which roles a function may grant, and at which scope. */
export interface Manages {
  /**
   * The start of the function's route, up to a parameter. For a function that creates a resource, it is the whole route
   * plus one more parameter.
   */
  readonly scope: string;
  /** The roles that the function may grant and revoke. Without any, it can only list grants. */
  readonly roles?: readonly string[];
  /** Whether the function may remove everyone's grants at the scope, of any role. */
  readonly clear?: boolean;
  /** Whether the function accepts an `@domain` in place of an address. */
  readonly domains?: boolean;
  /** Whether the function accepts a `group:ADDRESS` in place of an address. */
  readonly groups?: boolean;
}

export interface GrantTerms {
  /** A `Date`, or text such as `2030-01-31T17:00:00Z`. */
  readonly expiresAt?: Date | string | null | undefined;
  readonly reason?: string | null | undefined;
}

/** The result of a change, in the form that the role routes answer. Role names include their scope. */
export interface AccessChange {
  readonly email: string;
  readonly role: string | null;
  readonly changed: boolean;
  /** The expiry that the grant got, if its role can be granted only for a limited time. */
  readonly expiresAt?: Date | null;
  /** The previous expiry, if the expiry has changed. */
  readonly was?: { readonly expiresAt: Date | null };
  /** For `set` and `revoke`, the roles that the person no longer has. */
  readonly revoked?: readonly string[];
  /**
   * For `revoke`, the grants that the person, their domain and their groups still have at, below and above the scope.
   * Global grants are never included.
   */
  readonly remaining?: readonly { readonly email: string; readonly role: string }[];
}

export interface ListOptions {
  /** Also lists the grants at wider scopes, but never global grants. */
  readonly above?: boolean | undefined;
  readonly below?: boolean | undefined;
  /** The page size. The default is 100, and the maximum is 1,000. */
  readonly limit?: number | undefined;
  /** The `next` value of the previous page. */
  readonly after?: string | null | undefined;
}

export interface ListedGrant {
  readonly email: string;
  /** The role's name, without its scope. */
  readonly role: string;
  readonly scope: string;
  readonly expiresAt: Date | null;
  readonly reason: string | null;
  readonly grantedBy: string | null;
}

/**
 * All the methods that `access` can have. A change resolves once it is in force everywhere. A refusal is an
 * `HttpError`.
 */
export interface FullAccess<Role extends string = string> {
  /** Gives the caller the role at a new scope that ends in `value`, where nobody has a grant yet. */
  create(value: string, role: Role): Promise<AccessChange>;
  /** Adds a grant or extends it. It never shortens a grant. */
  grant(email: string, role: Role, terms?: GrantTerms): Promise<AccessChange>;
  /** Grants the role to up to 200 addresses, to all of them or to none. */
  grant(emails: readonly string[], role: Role, terms?: GrantTerms): Promise<AccessChange[]>;
  /** Grants this role on these terms, and revokes the person's other declared roles at the scope. */
  set(email: string, role: Role, terms?: GrantTerms): Promise<AccessChange>;
  /** Revokes the role at the scope and below. Without a role, it revokes all the declared roles. */
  revoke(email: string, role?: Role, terms?: Pick<GrantTerms, 'reason'>): Promise<AccessChange>;
  /** Lists the grants in force at the scope, sorted by address. */
  list(options?: ListOptions): Promise<{ grants: ListedGrant[]; next: string | null }>;
  /** Removes everyone's grants at the scope and below. */
  clear(): Promise<{ removed: number }>;
}

type RoleOf<Declared> = Declared extends { readonly roles: readonly (infer Role extends string)[] }
  ? Role
  : never;

type CallsOf<Text extends string, Declared extends Manages> = string extends Declared['scope']
  ? keyof FullAccess
  : `${Text}/` extends `${string} ${Declared['scope']}/${string}`
    ?
        | 'list'
        | ([RoleOf<Declared>] extends [never] ? never : 'grant' | 'set' | 'revoke')
        | (Declared extends { readonly clear: true } ? 'clear' : never)
    : 'create';

/** The calls and the roles that a route's declaration allows. */
export type Access<Text extends string, Declared extends Manages> = Pick<
  FullAccess<RoleOf<Declared>>,
  CallsOf<Text, Declared>
>;
