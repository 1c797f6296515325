// Analyses the path patterns of rules. Casbin's keyMatch2 turns a pattern into a regular expression, so a pattern can
// match more, or less, than it seems to.
import { quote } from '../errors.ts';
import { API_PREFIX, isEncoded, isParameter, type Route } from './route.ts';

/**
 * Returns the reason why keyMatch2 would not read the pattern the way it looks, or undefined if the pattern is plain.
 */
export function patternProblem(pattern: string): string | undefined {
  if (pattern === '*') return undefined;
  if (!pattern.startsWith('/')) return 'it must start with "/"';
  const segments = pattern.split('/').slice(1);
  for (const [index, segment] of segments.entries()) {
    if (segment === '') return 'no request has an empty segment or a trailing slash';
    if (segment === '*' && index < segments.length - 1)
      return 'a "*" in the middle spans any number of segments; use ":name" for one';
    if (segment === '*' || /^:\w+$/.test(segment)) continue;
    if (/^\{.*\}$/.test(segment)) return 'write a parameter as ":name"';
    if (segment.includes(':')) return 'a parameter is a whole segment with a name, like ":id"';
    const special = /[^\w~-]/u.exec(segment.replace(/\\\.|%[0-9A-F]{2}/g, ''))?.[0];
    if (special === '.') return 'a "." matches any character; write "\\." for a dot';
    if (special === '*') return 'a "*" that is not a whole segment repeats the character before it';
    if (special && encodeURIComponent(special) === special)
      return `${quote(special)} is not safe in a regular expression`;
    if (special)
      return `${quote(special)} reaches the policy as ${encodeURIComponent(special)}, and must be written so`;
  }
  return undefined;
}

/** Says whether the pattern can match no path that the wrapper asks Casbin about. In doubt, it says no. */
export function matchesNothing(pattern: string): boolean {
  if (`${pattern}/`.startsWith(`${API_PREFIX}/`) && !pattern.includes('|')) return true;
  const literal = pattern.replace(/\/(\*|:[^/]+)(?=\/|$)/g, '/x').replaceAll('\\.', 'x');
  if (/[.*+?|()[\]\\^$:]|\{\d/.test(literal)) return false;
  const [start, ...segments] = literal.split('/');
  return start !== '' || segments.length === 0 || !segments.every(isEncoded);
}

/** Says whether some path matches both the route and the pattern. The pattern must have passed `patternProblem`. */
export function patternOverlapsRoute(pattern: string, { segments }: Route): boolean {
  const parts = pattern.replaceAll('\\.', '.').replace(/^\//, '').split('/');
  if (parts.at(-1) !== '*') return segmentsOverlap(parts, segments);
  return (
    segments.length >= parts.length &&
    segmentsOverlap(parts.slice(0, -1), segments.slice(0, parts.length - 1))
  );
}

/** Says whether some path matches both lists of segments. A parameter matches any segment. */
export function segmentsOverlap(left: readonly string[], right: readonly string[]): boolean {
  return (
    left.length === right.length &&
    left.every(
      (segment, index) => segment === right[index] || isParameter(segment) || isParameter(right[index] ?? ''),
    )
  );
}
