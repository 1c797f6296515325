// Measures how much time has passed, for leases and caches. The platform can freeze an instance between requests, and
// neither of the system's clocks can be trusted alone to count a freeze.

/** A moment is one reading of both clocks, in milliseconds. */
export interface Moment {
  /** The monotonic clock may stand still while the instance is frozen. */
  readonly monotonic: number;
  /** The wall clock may step in either direction. */
  readonly wall: number;
}

export type Clock = () => Moment;

export const systemClock: Clock = () => ({ monotonic: performance.now(), wall: Date.now() });

/**
 * Returns the most time that can have passed. A wall clock that went back may hide a freeze of any length, so the
 * result is then infinite.
 */
export function elapsed(from: Moment, to: Moment): number {
  const wall = to.wall - from.wall;
  return wall < 0 ? Number.POSITIVE_INFINITY : Math.max(wall, to.monotonic - from.monotonic);
}
