import { parseTime } from '../../shared/admin/terms.ts';
import { quote } from '../../shared/errors.ts';

const DAY_MS = 86_400_000;
const NO_EXPIRY = /^(|null|never|infinity)$/i;
const DATE =
  /^(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})(?:[T ,]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*([AP]M)?\s*(.*))?$/i;
const OFFSET = /^(?:Z|UTC|GMT|(?:UTC|GMT)?([+-](?:[01]\d|2[0-3]))(?::?([0-5]\d))?)$/i;

export interface DateOptions {
  readonly utcOffset?: string | undefined;
  readonly dateOrder?: 'dmy' | 'mdy' | undefined;
}

export function isDate(text: string): boolean {
  return DATE.test(text);
}

/** Whether a date is over a day ahead on some reading of it, and so no record of the past in any time zone. */
export function mayBeAhead(text: string): boolean {
  return (['dmy', 'mdy'] as const).some((dateOrder) => {
    try {
      return Number(readExpiry(text, { dateOrder, utcOffset: 'Z' })) > Date.now() + DAY_MS;
    } catch {
      return false;
    }
  });
}

/** As RFC 3339 has it. Undefined for what is no offset. */
export function readOffset(text: string): string | undefined {
  const match = OFFSET.exec(text);
  return match ? `${match[1] ?? '+00'}:${match[2] ?? '00'}` : undefined;
}

/** Reads an expiry as a person, a spreadsheet or a database wrote it. It never guesses: it throws. */
export function readExpiry(text: string, { utcOffset, dateOrder }: DateOptions): Date | null {
  if (NO_EXPIRY.test(text)) return null;
  const refuse = (why: string): Error => new Error(`The expiry ${quote(text)} ${why}.`);
  const unreadable = (): Error => refuse('is not a time such as 2030-01-31T17:00:00Z');
  const [, first, second = '', third = '', hour = '0', minute = '00', seconds = '00', half, zone] =
    DATE.exec(text) ?? [];
  if (first === undefined) throw unreadable();

  const yearFirst = first.length === 4;
  if (!yearFirst && third.length !== 4) throw refuse('is ambiguous: write the year with four digits');
  if (!yearFirst && !dateOrder) {
    throw refuse(
      'is ambiguous: a file may have the day or the month first. Write it year first, or pass --date-order',
    );
  }
  const [year, month, day] = yearFirst
    ? [first, second, third]
    : dateOrder === 'dmy'
      ? [third, second, first]
      : [third, first, second];
  if (!zone && !utcOffset) throw refuse('is ambiguous: it has no time zone. Add one, or pass --utc-offset');
  if (half && Number(hour) > 12) throw unreadable();

  const two = (value: string | number): string => String(value).padStart(2, '0');
  const hours = half ? (Number(hour) % 12) + (half.toUpperCase() === 'PM' ? 12 : 0) : hour;
  try {
    return parseTime(
      `${year}-${two(month)}-${two(day)}T${two(hours)}:${minute}:${seconds}${readOffset(zone || `${utcOffset}`)}`,
      '',
    );
  } catch {
    throw unreadable();
  }
}
