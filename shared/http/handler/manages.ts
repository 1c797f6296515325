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
  /** Whether the function may make and revoke API keys with its roles. */
  readonly keys?: boolean;
  /** Whether the function may make, list and revoke invitation links for its roles. */
  readonly links?: boolean;
  /** Whether the function redeems invitation links for its roles. It can then do nothing else. */
  readonly redeems?: boolean;
}

export interface GrantTerms {
  /** A `Date`, or text such as `2030-01-31T17:00:00Z`. */
  readonly expiresAt?: Date | string | null | undefined;
  readonly reason?: string | null | undefined;
  /** A newcomer gets 409 `no_seats` if more people than this would then hold a declared role at the scope. */
  readonly seats?: number | null | undefined;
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
  /** For `set` and `revoke`, the API keys that the person made at and below the scope. They still work. */
  readonly keys?: readonly { readonly key: string; readonly name: string; readonly role: string }[];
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
  /** These three are set for an API key, whose subject is in `email`. Its last use is kept to the day. */
  readonly name?: string;
  readonly madeBy?: string;
  readonly lastUsedAt?: Date | null;
}

export interface ListedLink {
  /** The link's ID, which `revokeLink` takes. It is no secret. */
  readonly link: string;
  /** The role's name, without its scope. */
  readonly role: string;
  readonly scope: string;
  readonly madeBy: string;
  readonly createdAt: Date;
  readonly expiresAt: Date;
  readonly usesLeft: number;
}

/**
 * The methods of `access` that manage roles. A change resolves once it is in force everywhere. A refusal is an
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

/** What `keys: true` adds to `access`. */
export type KeyAccess<Role extends string = string> = {
  /** Makes a key that has the role. Show its secret once: Rolegate does not keep it. `revoke` takes `key`. */
  createKey(
    role: Role,
    options: { readonly name: string } & Pick<GrantTerms, 'expiresAt' | 'reason'>,
  ): Promise<{ key: string; secret: string }>;
};

/** What `links: true` adds to `access`. */
export type LinkAccess<Role extends string = string> = {
  /** Makes a link that gives the role. By default it works once, within 7 days. Rolegate does not keep its secret. */
  createLink(
    role: Role,
    options?: { readonly uses?: number | undefined } & Pick<GrantTerms, 'expiresAt'>,
  ): Promise<{ link: string; secret: string }>;
  /** Lists the open links for the declared roles at the scope. */
  links(): Promise<ListedLink[]>;
  revokeLink(link: string): Promise<{ changed: boolean }>;
};

/** All that `access` has with `redeems: true`. */
export type RedeemAccess = {
  /** Gives the caller the link's role. Whatever is wrong with the link, the error is 404 `invalid_link`. */
  redeem(secret: string, options?: Pick<GrantTerms, 'seats'>): Promise<AccessChange>;
};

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
export type Access<Text extends string, Declared extends Manages> = Declared extends {
  readonly redeems: true;
}
  ? RedeemAccess
  : Pick<FullAccess<RoleOf<Declared>>, CallsOf<Text, Declared>> &
      (Declared extends { readonly keys: true } ? KeyAccess<RoleOf<Declared>> : unknown) &
      (Declared extends { readonly links: true } ? LinkAccess<RoleOf<Declared>> : unknown);
