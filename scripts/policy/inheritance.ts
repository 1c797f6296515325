import { MAX_INHERITANCE_DEPTH } from '../../shared/access/hierarchy.ts';
import type { Inheritance } from '../../shared/access/rules.ts';
import { error, type Finding, type Place } from './findings.ts';

type Link = Inheritance & Place;

/** Finds cycles, and chains that are longer than Casbin follows. */
export function lintInheritance(links: readonly Link[]): Finding[] {
  const findings: Finding[] = [];
  const longest = new Map<string, string[]>();

  function longestChain(role: string, way: readonly string[]): string[] {
    const known = longest.get(role);
    if (known) return known;
    const here = [...way, role];
    let chain = [role];
    for (const link of links.filter((candidate) => candidate.role === role)) {
      if (here.includes(link.inherits)) {
        const cycle = [...here.slice(here.indexOf(link.inherits)), link.inherits];
        findings.push(error(link, `These roles inherit in a cycle: ${cycle.join(' → ')}.`));
        continue;
      }
      const through = [role, ...longestChain(link.inherits, here)];
      if (through.length === MAX_INHERITANCE_DEPTH + 2) {
        const limit = `Casbin follows ${MAX_INHERITANCE_DEPTH} steps of inheritance`;
        findings.push(error(link, `This chain of roles is too deep (${limit}): ${through.join(' → ')}.`));
      }
      if (through.length > chain.length) chain = through;
    }
    longest.set(role, chain);
    return chain;
  }

  for (const { role } of links) longestChain(role, []);
  return findings;
}
