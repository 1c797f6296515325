// Tells a plain object from other values, for code that checks parsed JSON or a handler's arguments.

/** An array is not a record. Nor is a Date or a URLSearchParams, which would pass for an object without fields. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}
