import { cpSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { checkout } from '../../embedded/installed-project.js';
import { scratchFolder } from '../../embedded/scratch.js';

/** A project with these files, a copy of the built package, and links to all the packages of the checkout. */
export function linkedProject(dist: string, files: Record<string, string>): string {
  const root = scratchFolder();
  for (const [name, text] of Object.entries({ 'package.json': '{ "type": "module" }', ...files })) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), text);
  }
  cpSync(dist, join(root, 'node_modules/beanwright/dist'), { recursive: true });
  cpSync(join(checkout, 'package.json'), join(root, 'node_modules/beanwright/package.json'));
  for (const name of readdirSync(join(checkout, 'node_modules')).filter((each) => !each.startsWith('.')))
    symlinkSync(join(checkout, 'node_modules', name), join(root, 'node_modules', name));
  return root;
}
