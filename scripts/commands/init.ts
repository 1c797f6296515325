import { relative, resolve } from 'node:path';
import { createProject } from '../init/create.ts';
import { printable } from './output.ts';

export async function init(folder: string, { example }: { example?: string }): Promise<void> {
  const root = resolve(folder);
  await createProject(root, example);
  console.log(printable(`Created a project. Next:\n\n  cd ${relative('', root) || '.'}\n  npm start`, '\n'));
}
