// Follows the README as a new user would, once with the tarball and once with a git URL.
import { pathToFileURL } from 'node:url';
import { codeBlocks, installCommands, Project, root, tarball } from './project.js';

for (const source of [tarball(), `git+${pathToFileURL(root).href}`]) {
  console.log(`\nThe README's example, installed from ${source}`);
  const project = new Project();
  project.run(installCommands(), { BEANWRIGHT: source });
  for (const { file, code } of codeBlocks('README.md')) if (file) project.write(file, code);
  project.run('npx vitest run');
}
