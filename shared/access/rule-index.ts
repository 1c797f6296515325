// Indexes rules in a tree by method and path segment. This narrows down the rules that Casbin has to try, so that a
// decision costs the same with 1,000 rules as with 10.
import type { Rule } from './rules.ts';

const LITERAL = /^[\w~%-]+$/;
const PARAMETER = /^:\w+$/;
/** All parameters share this key in the tree. No literal segment can equal it. */
const PARAMETER_KEY = ':';

type RulesByRole = Map<string, Rule[]>;

interface Node {
  readonly children: Map<string, Node>;
  /** The rules whose pattern ends at this node. */
  readonly ending: RulesByRole;
  /** The rules whose pattern continues from this node in a way that only keyMatch2 can judge. */
  readonly open: RulesByRole;
}

/** The index decides nothing. It may return a rule that does not match, but never omits one that does. */
export class RuleIndex {
  readonly #roots = new Map<string, Node>();

  constructor(rules: readonly Rule[]) {
    for (const rule of rules) {
      let node = childOf(this.#roots, rule.method);
      // In a regular expression, `|` or a quantifier can change the meaning of what precedes it, even across a slash.
      // So a pattern that has one is not indexed by any of its segments.
      let isIndexable = rule.path.startsWith('/') && !/[|?+{]|[^/]\*/.test(rule.path);
      for (const segment of isIndexable ? rule.path.split('/').slice(1) : []) {
        isIndexable = LITERAL.test(segment) || PARAMETER.test(segment);
        if (!isIndexable) break;
        node = childOf(node.children, PARAMETER.test(segment) ? PARAMETER_KEY : segment);
      }
      const byRole = isIndexable ? node.ending : node.open;
      if (!byRole.get(rule.role)?.push(rule)) byRole.set(rule.role, [rule]);
    }
  }

  candidates(roles: readonly string[], method: string, path: string): Rule[] {
    const segments = path.split('/');
    const found: Rule[] = [];
    const collect = (byRole: RulesByRole): void => {
      if (byRole.size === 0) return;
      for (const role of roles) for (const rule of byRole.get(role) ?? []) found.push(rule);
    };
    const visit = (node: Node | undefined, depth: number): void => {
      if (!node) return;
      collect(node.open);
      const segment = segments[depth];
      if (segment === undefined) {
        collect(node.ending);
      } else {
        visit(node.children.get(segment), depth + 1);
        visit(node.children.get(PARAMETER_KEY), depth + 1);
      }
    };
    visit(this.#roots.get(method), 1);
    return found;
  }
}

function childOf(children: Map<string, Node>, key: string): Node {
  const child = children.get(key) ?? { children: new Map(), ending: new Map(), open: new Map() };
  children.set(key, child);
  return child;
}
