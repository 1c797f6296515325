// Holds the rules from the policy file and the database, and the Casbin enforcer that applies them. It deals in roles
// alone. decide.ts picks which of a caller's roles count for a request.

import {
  type Assertion,
  DefaultRoleManager,
  type Enforcer,
  type Model,
  newEnforcer,
  newModelFromString,
} from 'casbin';
import { LRUCache } from 'lru-cache';
import type { Provider } from '../providers/list.ts';
import { Hierarchy, MAX_INHERITANCE_DEPTH } from './hierarchy.ts';
import type { RoleLimits } from './role-limits.ts';
import { RouteTable } from './route-table.ts';
import { RuleIndex } from './rule-index.ts';
import { ANY, type Inheritance, type PolicyFile, type Rule } from './rules.ts';
import { type MergedRules, mergeRules, type RuleProblem, type StoredRule } from './stored-rules.ts';

/** `RuleIndex` is correct only for this matcher. If a project has another, Casbin is given every rule. */
const SAMPLE_MATCHER = 'r_act==p_act&&(p_sub=="any"||g(r_sub,p_sub))&&keyMatch2(r_obj,p_obj)';
/** Casbin is asked about this subject when a caller has no role. No real role can have this name. */
const NO_ROLE = '@';
/** Callers choose the paths, so this limit and the next bound the memory that cached decisions take. */
const MAX_CACHED_DECISIONS = 1000;
const MAX_CACHED_KEY_LENGTH = 500;

/** The reason why a request is allowed. */
export interface Permit {
  /** The granted role that leads to the rule. It is undefined if the rule is for `any`. */
  readonly role: string | undefined;
  readonly rule: Rule;
}

/** A policy never changes. When the rules change, a new one replaces it. */
export class Policy {
  readonly rules: readonly Rule[];
  readonly inheritance: readonly Inheritance[];
  readonly ignored: readonly RuleProblem[];
  readonly warnings: readonly RuleProblem[];
  /** Every role that a rule or an inheritance names, sorted. */
  readonly roles: readonly string[];
  readonly hierarchy: Hierarchy;
  readonly routes: RouteTable;
  readonly limits: RoleLimits;
  readonly #file: PolicyFile;
  readonly #enforcer: Enforcer;
  readonly #permissions: Assertion;
  readonly #index: RuleIndex | undefined;
  readonly #decisions = new LRUCache<string, Permit | false>({ max: MAX_CACHED_DECISIONS });
  #forKeys: Policy | undefined;

  static async create(file: PolicyFile, rows: readonly StoredRule[] = []): Promise<Policy> {
    const model = newModelFromString(file.model);
    const isSampleMatcher = assertionOf(model, 'm').value.replace(/\s/g, '') === SAMPLE_MATCHER;
    const merged = mergeRules(file, rows, isSampleMatcher);
    for (const { role, inherits } of merged.inheritance)
      assertionOf(model, 'g').policy.push([role, inherits]);
    const enforcer = await newEnforcer(model);
    enforcer.setRoleManager(new DefaultRoleManager(MAX_INHERITANCE_DEPTH));
    await enforcer.buildRoleLinks();
    return new Policy(enforcer, merged, file, isSampleMatcher);
  }

  private constructor(
    enforcer: Enforcer,
    { rules, inheritance, ignored, warnings }: MergedRules,
    file: PolicyFile,
    isSampleMatcher: boolean,
  ) {
    const { routes = [], limits = [] } = file;
    this.#file = file;
    this.rules = rules;
    this.inheritance = inheritance;
    this.routes = new RouteTable(routes);
    this.limits = new Map(limits.map((limit) => [limit.role, limit]));
    this.ignored = ignored;
    this.warnings = warnings;
    const named = [
      ...rules.map(({ role }) => role),
      ...inheritance.flatMap((link) => [link.role, link.inherits]),
    ];
    this.roles = [...new Set(named)].filter((role) => role !== ANY).sort();
    this.hierarchy = new Hierarchy(inheritance);
    this.#enforcer = enforcer;
    this.#permissions = assertionOf(enforcer.getModel(), 'p');
    this.#index = isSampleMatcher ? new RuleIndex(rules) : undefined;
  }

  get providers(): readonly Provider[] {
    return this.#file.providers ?? [];
  }

  /** The policy that API keys are judged by. It lacks the rules for `any`, so a key opens only what its role does. */
  get forKeys(): Policy {
    this.#forKeys ??= new Policy(
      this.#enforcer,
      {
        rules: this.rules.filter(({ role }) => role !== ANY),
        inheritance: [...this.inheritance],
        ignored: [...this.ignored],
        warnings: [...this.warnings],
      },
      this.#file,
      this.#index !== undefined,
    );
    return this.#forKeys;
  }

  /** Asks Casbin whether these roles, given without scopes, allow the request. Returns undefined if they do not. */
  decide(roles: readonly string[], method: string, path: string): Permit | undefined {
    // NUL is a safe separator, because no part can contain one: a path is percent-encoded, and Postgres cannot store a
    // NUL in a role.
    const key = `${method}\0${path}\0${roles.join('\0')}`;
    let permit = this.#decisions.get(key);
    if (permit === undefined) {
      permit = this.#enforce((rule) => !rule.own, roles, method, path) ?? false;
      if (key.length <= MAX_CACHED_KEY_LENGTH) this.#decisions.set(key, permit);
    }
    return permit || undefined;
  }

  /** Works like `decide`, but by the `own` rules, which apply only if the caller owns the resource. */
  decideOwn(roles: readonly string[], method: string, path: string): Permit | undefined {
    return this.#enforce((rule) => rule.own === true, roles, method, path);
  }

  /** Works like `decide`, but uses only the rules that `includesRule` accepts. */
  decideAmong(
    includesRule: (rule: Rule) => boolean,
    roles: readonly string[],
    method: string,
    path: string,
  ): Permit | undefined {
    return this.#enforce((rule) => !rule.own && includesRule(rule), roles, method, path);
  }

  #enforce(
    includesRule: (rule: Rule) => boolean,
    roles: readonly string[],
    method: string,
    path: string,
  ): Permit | undefined {
    const candidates =
      this.#index?.candidates([ANY, ...this.hierarchy.expand(roles)], method, path) ?? this.rules;
    const rules = candidates.filter(includesRule);
    if (rules.length === 0) return undefined;
    // All requests share the enforcer. Replacing its rules is safe, because the calls below are synchronous and so
    // nothing else runs before they return.
    const lines = rules.map((rule) => [rule.role, rule.path, rule.method]);
    this.#permissions.policy = lines;
    for (const role of roles.length > 0 ? roles : [NO_ROLE]) {
      const [allowed, line] = this.#enforcer.enforceExSync(role, path, method);
      const rule = allowed ? rules[lines.indexOf(line)] : undefined;
      if (rule) return { role: rule.role === ANY || role === NO_ROLE ? undefined : role, rule };
    }
    return undefined;
  }
}

function assertionOf(model: Model, section: string): Assertion {
  const assertion = model.model.get(section)?.get(section);
  if (!assertion) throw new Error(`The model has no "${section}" definition.`);
  return assertion;
}
