// Parses a grant's terms, which are its expiry and its reason. The routes, `access` and the command share these checks.
import { badRequest, quote } from '../../errors.ts';

const RFC_3339 =
  /^(\d{4}-\d\d-\d\d)[Tt ]([01]\d|2[0-3]):[0-5]\d:[0-5]\d(\.\d+)?([Zz]|[+-]([01]\d|2[0-3]):[0-5]\d)$/;
/** A reason is stored with the grant and in each of its log entries, so this bounds what one change can store. */
const MAX_REASON_LENGTH = 500;
const MAX_NAME_LENGTH = 200;

/** The terms are what a grant says beside its address and role. A null expiry makes the grant permanent. */
export interface Terms {
  readonly expiresAt: Date | null;
  readonly reason: string | null;
}

/**
 * Parses an RFC 3339 time. `Date` alone would read 30 February as 2 March, and a time without an offset as local time.
 */
export function parseTime(text: string, what: string): Date {
  const day = RFC_3339.exec(text)?.[1];
  const time = new Date(text.toUpperCase().replace(' ', 'T'));
  const year = time.getUTCFullYear();
  if (!day || !(year >= 1 && year <= 9999) || !new Date(day).toISOString().startsWith(day)) {
    throw badRequest(
      'invalid_time',
      `${what} is ${quote(text)}, not a real date and time with an offset, such as 2030-01-31T17:00:00Z.`,
    );
  }
  return time;
}

/** Parses a time from a query string, where an offset's unescaped "+" arrives as a space. */
export function parseQueryTime(text: string | undefined, name: string): Date | undefined {
  return text === undefined ? undefined : parseTime(text.replace(/ (?=\d\d:\d\d$)/, '+'), `"${name}"`);
}

export function parseReason(text: string | undefined): string | null {
  const reason = text?.replace(/\r\n?/g, '\n').trim() ?? '';
  if (reason.length > MAX_REASON_LENGTH) {
    throw badRequest('invalid_reason', `The reason is longer than ${MAX_REASON_LENGTH} characters.`);
  }
  if (/[^\P{Cc}\n\t]|\p{Cs}/u.test(reason)) {
    throw badRequest('invalid_reason', 'The reason holds a control character.');
  }
  return reason || null;
}

/** Parses the name that someone gives a key. It is one line of text, and decides nothing. */
export function parseName(text: string): string {
  const name = text.trim();
  if (
    name === '' ||
    name.length > MAX_NAME_LENGTH ||
    /[\p{Cc}\p{Cs}\p{Bidi_Control}\u2028\u2029]/u.test(name)
  )
    throw badRequest('invalid_name', `A name is one line of 1 to ${MAX_NAME_LENGTH} characters.`);
  return name;
}
