// The answer to one role change, as the routes send it and the command prints it.

export interface Remaining {
  readonly email: string;
  readonly role: string;
}

/** What still gives someone access after a revoke, once all the changes of the batch are made. */
export interface RemainingAccess {
  readonly remaining: readonly Remaining[];
  /** Set if a block keeps the person out in spite of those grants. */
  readonly blocked?: true;
}

export interface MadeKey {
  readonly key: string;
  readonly name: string;
  readonly role: string;
}

/** Only a revoke, a `revoke-all` and a `leave` have the fields of `RemainingAccess`. */
export interface RoleChange extends Partial<RemainingAccess> {
  /** The grantee. It is empty for `clear`. */
  readonly email: string;
  /** The role with its scope. It is null for `revoke-all`, `leave`, `clear`, `unpin` and `sign-out`. */
  readonly role: string | null;
  /** False if things were already as the caller asked. */
  readonly changed: boolean;
  /** The grant's expiry. It is set only for a role that has a longest duration. */
  readonly expiresAt?: Date | null;
  /** The old expiry, if the change has replaced it. */
  readonly was?: { readonly expiresAt: Date | null };
  /** The roles that a `revoke-all` or a `leave` has removed, with their scopes. */
  readonly revoked?: readonly string[];
  /** The number of grants that a `clear` has removed. */
  readonly removed?: number;
  /** For a revoke, the keys that the person made there and that still work. It is set only if there are any. */
  readonly keys?: readonly MadeKey[];
  /** For `create-key`, the new key's subject and its secret. */
  readonly key?: string;
  readonly secret?: string;
  /** The number of sessions that a `sign-out` has ended. */
  readonly ended?: number;
  /** Set if the scope was too large for one transaction, so that another must follow. No caller ever sees it. */
  readonly isPartial?: true;
}
