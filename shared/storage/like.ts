// Escapes text for use in SQL's LIKE.

/** Returns a pattern that matches exactly this text. */
export function escapeLike(text: string): string {
  return text.replace(/[\\%_]/g, '\\$&');
}
