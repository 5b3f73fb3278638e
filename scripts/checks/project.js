// What the checks of the installed package share: a tarball, and empty projects outside the checkout.
import { execFileSync, execSync } from 'node:child_process';
import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

export const releasesFolder = join(root, 'scripts/checks/releases');

/** The commits of the guarded releases. */
export function releases() {
  const folders = readdirSync(releasesFolder, { withFileTypes: true }).filter((entry) => entry.isDirectory());
  if (folders.length === 0) throw new Error(`There is no release in ${releasesFolder}.`);
  return folders.map(({ name }) => name);
}

/** A folder that is removed when this process ends. Its path has a space, as those of users do. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'beanwright check '));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** The path of the packed package: the one that BEANWRIGHT_TARBALL names, or else a new one. */
export function tarball() {
  return process.env.BEANWRIGHT_TARBALL || pack(root);
}

/** Builds and packs the package in a checkout, and gives the path of the tarball. */
export function pack(checkout) {
  const folder = scratchFolder();
  const name = execFileSync('npm', ['pack', '--silent', '--pack-destination', folder], {
    cwd: checkout,
    encoding: 'utf8',
  });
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

/** The files below a folder, as a map from their relative paths to their texts. */
export function filesIn(folder) {
  const paths = readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((path) =>
    statSync(join(folder, path)).isFile(),
  );
  return new Map(paths.toSorted().map((path) => [path, readFileSync(join(folder, path), 'utf8')]));
}

/** The data that `beanwright graph` put into an inspector page. */
export function inspectorData(file) {
  return JSON.parse(/<script type="application\/json" id="data">(.*?)<\/script>/s.exec(readFileSync(file, 'utf8'))[1]);
}

export class Project {
  folder = scratchFolder();

  write(file, text) {
    mkdirSync(dirname(join(this.folder, file)), { recursive: true });
    writeFileSync(join(this.folder, file), text);
  }

  /** Writes each file of a map from paths to texts. */
  writeAll(files) {
    for (const [file, text] of files) this.write(file, text);
  }

  /** Replaces node_modules with the unpacked package, and links to the other packages of `checkout`. */
  link(packed, { checkout = root, without = [] } = {}) {
    const modules = join(this.folder, 'node_modules');
    rmSync(modules, { recursive: true, force: true });
    mkdirSync(join(modules, 'beanwright'), { recursive: true });
    execFileSync('tar', ['-xzf', packed, '--strip-components=1', '-C', join(modules, 'beanwright')]);
    for (const name of readdirSync(join(checkout, 'node_modules'))) {
      if (without.includes(name)) continue;
      if (name === '.bin' || !name.startsWith('.'))
        symlinkSync(join(checkout, 'node_modules', name), join(modules, name));
    }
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
  project.write('package.json', '{ "type": "module" }');
  project.link(packed, { without });
  return project;
}
