import { createReadStream } from 'node:fs';
import iconv from 'iconv-lite';
import { quote } from '../../shared/errors.ts';

const FALLBACK = 'windows-1252';

export interface Encoding {
  readonly name: string;
  /** Nothing in the file says which Windows code page it has. */
  readonly guessed: boolean;
}

/** By the byte-order mark, else by the zero bytes of UTF-16, else by whether all of it is valid UTF-8. */
export async function detectEncoding(path: string, given?: string): Promise<Encoding> {
  if (given !== undefined) {
    if (!iconv.encodingExists(given)) throw new Error(`${quote(given)} is not an encoding. Try ${FALLBACK}.`);
    return { name: given, guessed: false };
  }
  const utf8 = new TextDecoder('utf-8', { fatal: true });
  const isValid = (chunk?: Buffer): boolean => {
    try {
      utf8.decode(chunk, { stream: chunk !== undefined });
      return true;
    } catch {
      return false;
    }
  };
  let first = true;
  for await (const chunk of createReadStream(path)) {
    const marked = first ? markedEncoding(chunk) : undefined;
    if (marked) return { name: marked, guessed: false };
    if (!isValid(chunk)) return { name: FALLBACK, guessed: true };
    first = false;
  }
  return isValid() ? { name: 'utf-8', guessed: false } : { name: FALLBACK, guessed: true };
}

/** Whether text that was read in the guessed code page looks like another script's, or like UTF-8. */
export function looksMisread(text: string): boolean {
  return /\P{ASCII}{4}|[ÂÃ]\P{ASCII}|â€/u.test(text);
}

/** The file's text in pieces, with no byte-order mark and with every line ending in "\n". */
export async function* readText(path: string, { name }: Encoding): AsyncGenerator<string> {
  const decoder = iconv.getDecoder(name as iconv.Encoding);
  const normalize = (text: string): string => text.replace(/\r+\n|\r/g, '\n').replaceAll('\uFEFF', '');
  let held = '';
  for await (const chunk of createReadStream(path)) {
    const text = held + decoder.write(chunk);
    // A carriage return at the end of a piece may be the first half of a line end.
    let end = text.length;
    while (text[end - 1] === '\r') end--;
    held = text.slice(end);
    yield normalize(text.slice(0, end));
  }
  yield normalize(held + (decoder.end() ?? ''));
}

export async function readWholeText(path: string): Promise<string> {
  let text = '';
  for await (const piece of readText(path, await detectEncoding(path))) text += piece;
  return text;
}

function markedEncoding(start: Buffer): string | undefined {
  const hex = start.toString('hex', 0, 4);
  if (/^(504b0304|d0cf11e0)/.test(hex))
    throw new Error('This is a workbook or an archive. Save it as CSV first.');
  if (hex.startsWith('efbbbf')) return 'utf-8';
  if (/^(fffe0000|0000feff)/.test(hex)) return 'utf-32';
  if (/^(fffe|..00..00)/.test(hex)) return 'utf-16le';
  return /^(feff|00..00..)/.test(hex) ? 'utf-16be' : undefined;
}
