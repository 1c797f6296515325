export interface Remaining {
  readonly email: string;
  readonly role: string;
}

export interface RemainingAccess {
  readonly remaining: readonly Remaining[];
  /** Set where a block keeps them out all the same. */
  readonly blocked?: true;
}

/** A revoke's has the rest: what still gives the person access, once all the changes are made. */
export interface RoleChange extends Partial<RemainingAccess> {
  /** Empty for `clear`. */
  readonly email: string;
  /** Null for `revoke-all`, `clear` and `unpin`. */
  readonly role: string | null;
  readonly changed: boolean;
  /** For a role that is given only for so long: the expiry that it has got. */
  readonly expiresAt?: Date | null;
  /** Where an expiry has changed: the old one. */
  readonly was?: { readonly expiresAt: Date | null };
  /** For `revoke-all`: the granted roles that it removed. */
  readonly revoked?: readonly string[];
  /** For `clear`: how many grants it removed. */
  readonly removed?: number;
  /** Set on each part of a large `clear` but the last. */
  readonly isPartial?: true;
}
