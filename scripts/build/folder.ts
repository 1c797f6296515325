import { mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { dirname, join, relative, sep } from 'node:path';

/** Leaves the folder with just these files, and with what someone has installed there. */
export async function writeFolder(
  folder: string,
  files: ReadonlyMap<string, string | Buffer>,
): Promise<void> {
  await mkdir(folder, { recursive: true });
  const wanted = [...files.keys()];
  for (const entry of await readdir(folder, { recursive: true, withFileTypes: true })) {
    const path = join(entry.parentPath, entry.name);
    const name = relative(folder, path).replaceAll(sep, '/');
    const stays = entry.isDirectory() ? wanted.some((one) => one.startsWith(`${name}/`)) : files.has(name);
    if (!stays && !/^node_modules(\/|$)/.test(name)) await rm(path, { recursive: true, force: true });
  }
  for (const [name, content] of files) await writeIfChanged(join(folder, name), content);
}

export async function writeIfChanged(path: string, content: string | Buffer): Promise<void> {
  const now = await readFile(path).catch(() => undefined);
  if (now?.equals(Buffer.from(content))) return;
  await mkdir(dirname(path), { recursive: true });
  await writeFile(path, content);
}
