// The files that a function has beside its code. Only a function that is a folder has any.
import { readdir, readFile } from 'node:fs/promises';
import { basename, dirname, join, relative, sep } from 'node:path';
import { error, type Finding, placeIn, remark } from '../policy/findings.ts';

const LEFT_OUT =
  /(^|\/)(\.|node_modules(\/|$))|\.([cm]?ts|tsx)$|\.(test|spec)\.\w+$|^(index\.c?js|package(-lock)?\.json)$/;
const NEW_FORM = /\bimport\.meta\.(dirname|filename)\b/;
const OLD_FORM = /\b__dirname\b|new URL\([^)]*import\.meta\.url|fileURLToPath\(import\.meta\.url/;
const COMMENT = /^\s*(\/\/|\/?\*)/;

export function ownFolderOf(source: string): string | undefined {
  return /^index\.[jt]s$/.test(basename(source)) && basename(dirname(source)) !== 'functions'
    ? dirname(source)
    : undefined;
}

/** By their path in the function's folder. */
export async function readOwnFiles(source: string): Promise<Map<string, Buffer>> {
  const folder = ownFolderOf(source);
  const files = new Map<string, Buffer>();
  for (const entry of folder ? await readdir(folder, { recursive: true, withFileTypes: true }) : []) {
    const path = join(entry.parentPath, entry.name);
    const name = relative(folder ?? '', path).replaceAll(sep, '/');
    if (entry.isFile() && !LEFT_OUT.test(name)) files.set(name, await readFile(path));
  }
  return files;
}

/** For a file that lies in no function's folder. In a bundle, every file takes the function's folder for its own. */
export function checkOwnPath(root: string, file: string, text: string): Finding[] {
  const lines = text.split('\n').map((line) => (COMMENT.test(line) ? '' : line));
  // The older forms have always built, so they fail nothing.
  const [form, toFinding] = lines.some((line) => NEW_FORM.test(line))
    ? [NEW_FORM, error]
    : [OLD_FORM, remark];
  const used = lines.map((line) => form.exec(line)?.[0]).find(Boolean);
  if (!used) return [];
  const message =
    `${used} will not lead to this file's folder, since only a function's own is deployed. ` +
    'Make the function a folder, functions/NAME/index.ts, and keep this code and its files there.';
  return [
    toFinding(
      placeIn(relative(root, file), lines, (line) => form.test(line)),
      message,
    ),
  ];
}
