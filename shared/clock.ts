/** One reading of both clocks, in milliseconds. Neither can be trusted alone. */
export interface Moment {
  /** May stand still while the instance is frozen. */
  readonly monotonic: number;
  /** May step in either direction. */
  readonly wall: number;
}

export type Clock = () => Moment;

export const systemClock: Clock = () => ({ monotonic: performance.now(), wall: Date.now() });

/** The most time that can have passed. A wall clock that went back may hide a freeze of any length. */
export function elapsed(from: Moment, to: Moment): number {
  const wall = to.wall - from.wall;
  return wall < 0 ? Number.POSITIVE_INFINITY : Math.max(wall, to.monotonic - from.monotonic);
}
