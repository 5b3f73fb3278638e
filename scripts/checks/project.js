// What the checks of the installed package share: a tarball, and empty projects outside the checkout.
import { execFileSync, execSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

/** A folder that is removed when this process ends. Its path has a space, as those of users do. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'beanwright check '));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** The path of the packed package: the one that BEANWRIGHT_TARBALL names, or else a new one. */
export function tarball() {
  if (process.env.BEANWRIGHT_TARBALL) return process.env.BEANWRIGHT_TARBALL;
  const folder = scratchFolder();
  const name = execFileSync('npm', ['pack', '--silent', '--pack-destination', folder], { cwd: root, encoding: 'utf8' });
  return join(folder, name.trim().split('\n').at(-1));
}

/** The commands of the README that install the package. They read its location from $BEANWRIGHT. */
export function installCommands() {
  return codeBlocks('README.md').find(({ language, code }) => language === 'sh' && code.includes('$BEANWRIGHT')).code;
}

/** The fenced blocks of a Markdown file. One whose first line is a comment with a file name has that as `file`. */
export function codeBlocks(page) {
  return [...readFileSync(join(root, page), 'utf8').matchAll(/^```(\w*)[^\n]*\n(.*?)^```/gms)].map(
    ([, language, code]) => ({
      language,
      code,
      file: /^(?:\/\/|#) ([\w./-]*\.\w+)\n/.exec(code)?.[1],
    }),
  );
}

export class Project {
  folder = scratchFolder();

  write(file, text) {
    mkdirSync(dirname(join(this.folder, file)), { recursive: true });
    writeFileSync(join(this.folder, file), text);
  }

  /** Runs shell commands in the project, and throws if one fails. */
  run(commands, env = {}) {
    execSync(`set -e\n${commands}`, {
      cwd: this.folder,
      stdio: 'inherit',
      env: { ...process.env, npm_config_loglevel: 'error', ...env },
    });
  }
}

/** A project with the package unpacked into it, and the checkout's other packages linked. It needs no install. */
export function linkedProject(packed, without = []) {
  const project = new Project();
  const modules = join(project.folder, 'node_modules');
  project.write('package.json', '{ "type": "module" }');
  mkdirSync(join(modules, 'beanwright'), { recursive: true });
  execFileSync('tar', ['-xzf', packed, '--strip-components=1', '-C', join(modules, 'beanwright')]);
  for (const name of readdirSync(join(root, 'node_modules'))) {
    if (without.includes(name)) continue;
    if (name === '.bin' || !name.startsWith('.')) symlinkSync(join(root, 'node_modules', name), join(modules, name));
  }
  return project;
}
