import type { Context } from './context.ts';

export const DEFAULT_BODY_LIMIT = 1024 * 1024;
/** Room for a role call to queue for the lock and then wait out the longest lease. */
export const DEFAULT_TIMEOUT_SECONDS = 60;

type Owners = string | readonly (string | null | undefined)[] | null | undefined;

export interface ProtectOptions<Text extends string = string> {
  /** Whose the thing is, for `own` rules: an address, a list of them, or nothing. It runs before the body is read. */
  owner?(request: Pick<Context<Text>, 'params' | 'query' | 'caller'>): Owners | PromiseLike<Owners>;
  /** Such as `512Mi` or `1Gi`. Default: `256Mi`. */
  readonly memory?: `${number}${'Mi' | 'Gi'}`;
  /** How long a request may take once deployed. Its body must arrive in half of that. Default: 60. */
  readonly timeoutSeconds?: number;
  /** In bytes, counted after decompression. Default: 1 MiB. */
  readonly bodyLimit?: number;
}

const isWhole = (value: unknown, least: number, most: number): boolean =>
  typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most;

const RULES = new Map<string, [test: (value: unknown) => boolean, expected: string]>([
  ['owner', [(value) => typeof value === 'function', 'a function that returns an address']],
  ['memory', [(value) => /^[1-9]\d*(Mi|Gi)$/.test(String(value)), 'a size such as "512Mi" or "1Gi"']],
  ['timeoutSeconds', [(value) => isWhole(value, 1, 3600), 'a whole number from 1 to 3600']],
  // Google Cloud passes no larger request on.
  ['bodyLimit', [(value) => isWhole(value, 0, 32 * DEFAULT_BODY_LIMIT), 'a number of bytes, at most 32 MiB']],
]);

/** The build does not check types, so a misspelt option would otherwise pass in silence. */
export function checkOptions(options: object): void {
  for (const [name, value] of Object.entries(options)) {
    const rule = RULES.get(name);
    if (!rule) throw new Error(`protect has no option "${name}". It has: ${[...RULES.keys()].join(', ')}.`);
    if (value !== undefined && !rule[0](value)) throw new Error(`The option ${name} must be ${rule[1]}.`);
  }
}
