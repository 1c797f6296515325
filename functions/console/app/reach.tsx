import type { VNode } from 'preact';
import type { Reach } from '../../../shared/access/reach.ts';
import { some } from './widgets.tsx';

/** Such as "only for acme; own only". Empty where there is no limit. */
export function limitsOf(reach: readonly Reach[], most?: number): string {
  if (reach.some(({ only, own, pattern }) => only.length === 0 && !own && !pattern)) return '';
  const words = [false, true].flatMap((isOwn) => {
    const ways = reach.filter(({ own }) => own === isOwn);
    if (ways.some(({ only, pattern }) => only.length === 0 && !pattern)) return 'own only';
    const places = ways.map(({ only, pattern }) => (pattern ? `what matches ${pattern}` : only.join(' › ')));
    return places.length > 0 ? `${isOwn ? 'own only,' : 'only'} for ${some(places, most)}` : [];
  });
  return words.join('; ');
}

export function ReachNote({
  reach,
  isPublic,
  most,
}: {
  reach: readonly Reach[];
  isPublic?: boolean | undefined;
  most?: number;
}): VNode | null {
  if (isPublic) return <span class="pill warn">public</span>;
  if (reach.length === 0) return <span class="pill bad">No access</span>;
  const limits = limitsOf(reach, most);
  return limits ? <span class="pill limited">{limits}</span> : null;
}
