import type { VNode } from 'preact';
import { ScopeField } from '../fields.tsx';
import { type Me, scopesWith } from '../me.ts';
import { filterOf, type Place } from '../place.ts';

type Right = 'list' | 'audit';

/** The one in the URL, or else the widest that they may read. */
export function listedScope(me: Me, { params }: Place, right: Right): string {
  return params.scope?.trim() || (scopesWith(me, (one) => one[right])?.[0] ?? '/');
}

export function ScopeFilter({
  me,
  place,
  right,
  error,
}: {
  me: Me;
  place: Place;
  right: Right;
  error?: string | undefined;
}): VNode {
  const scopes = scopesWith(me, (one) => one[right]);
  const field =
    scopes && !me.more
      ? { ...filterOf(place, 'scope'), value: listedScope(me, place, right) }
      : filterOf(place, 'scope', 'typing');
  return <ScopeField label="Within scope" {...field} scopes={scopes} more={me.more} error={error} />;
}
