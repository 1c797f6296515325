/**
 * The addresses in pasted text: a column of a sheet, or a mail's `Name <address>, …`. Whatever else it
 * holds comes along as it is, for the server to refuse by name.
 */
export function addressesIn(text: string): string[] {
  const bare = text.replace(/(?:"[^"\n]*"\s*|[^\s,;<>]+ *|(?<![^\s,;])[^,;\n<>@]*)<([^<>\s]*)>/g, ' $1 ');
  return [...new Set(bare.split(/[\s,;]+/).filter(Boolean))];
}
