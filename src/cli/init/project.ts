import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { parse } from 'jsonc-parser';
import { globSync } from 'tinyglobby';
import { Manifest } from './manifest.js';

interface Tsconfig {
  readonly extends?: string | readonly string[];
  readonly compilerOptions?: { readonly allowJs?: boolean; readonly checkJs?: boolean };
}

const testFile = /\.(spec|test)\.[cm]?[jt]sx?$/;
const notWritten = ['**/node_modules/**', '**/{dist,build,out,coverage}/**', '**/*.d.{ts,mts,cts}'];
const notSource = /(?:^|\/)(?:tests?|__tests__)\/|[.-](?:spec|test|config)\.\w+$|(?:^|\/)notes\/app\.m?ts$/;

/** What `init` finds in a folder, before it adds anything. */
export class Project {
  readonly folder: string;
  readonly manifest: Manifest | undefined;
  readonly #entries: readonly string[];
  /** Scripts, with those nearest to the top first. */
  readonly #files: readonly string[];

  constructor(folder: string) {
    this.folder = folder;
    this.manifest = Manifest.at(join(folder, 'package.json'));
    this.#entries = existsSync(folder) ? readdirSync(folder) : [];
    const options = { cwd: folder, ignore: notWritten, followSymbolicLinks: false, deep: 8 };
    this.#files = (this.manifest ? globSync('**/*.{ts,mts,cts,tsx,js,mjs,cjs}', options) : []).toSorted(
      (first, second) => first.split('/').length - second.split('/').length || first.localeCompare(second),
    );
  }

  get isModule(): boolean {
    return this.manifest?.isModule ?? true;
  }

  get isNest(): boolean {
    return this.uses('@nestjs/core') || this.uses('@nestjs/common') || this.#entries.includes('nest-cli.json');
  }

  get hasTsconfig(): boolean {
    return this.#entries.includes('tsconfig.json');
  }

  /** A new vitest.config would hide a vite.config from Vitest, so either counts as the project's own. */
  get vitestConfig(): string | undefined {
    return this.#configOf('vitest') ?? this.#configOf('vite');
  }

  get runner(): 'jest' | 'vitest' {
    if (this.vitestConfig !== undefined && !this.uses('jest')) return 'vitest';
    const named = /\b(?:jest|vitest)\b/.exec(this.manifest?.testScript ?? '')?.[0];
    return named === 'jest' || (named === undefined && (this.uses('jest') || this.#jestSettings !== ''))
      ? 'jest'
      : 'vitest';
  }

  get usesTsJest(): boolean {
    return this.uses('ts-jest') || this.#jestSettings.includes('ts-jest');
  }

  /** Whether a tsconfig.json here, or a file that one extends, lets TypeScript compile JavaScript too. */
  get mayCompileJavaScript(): boolean {
    const files = new Set(this.#entries.filter((name) => /^tsconfig.*\.json$/.test(name)));
    for (const file of files) {
      const settings = (parse(this.#read(file)) ?? {}) as Tsconfig;
      if (settings.compilerOptions?.allowJs ?? settings.compilerOptions?.checkJs) return true;
      for (const base of [settings.extends ?? []].flat().map(String)) {
        const path = base.startsWith('.') ? posix.join(posix.dirname(file), base) : `node_modules/${base}`;
        for (const each of path.endsWith('.json') ? [path] : [`${path}.json`, `${path}/tsconfig.json`]) files.add(each);
      }
    }
    return false;
  }

  /**
   * A folder that the sources already span. Without `rootDir`, TypeScript lays its output out from the folder that
   * holds all its input, so a file anywhere else would move everything that it builds.
   */
  get sourceFolder(): string {
    const sources = this.#files.filter((file) => /\.[cm]?tsx?$/.test(file) && !notSource.test(file));
    const inSrc = sources.filter((file) => file.startsWith('src/'));
    const [first] = inSrc.length > 0 ? inSrc : sources;
    if (!this.hasTsconfig || first === undefined) return 'src';
    let folder = posix.dirname(first);
    while (inSrc.some((file) => !file.startsWith(`${folder}/`))) folder = posix.dirname(folder);
    return folder;
  }

  /** Where and how to name a test, so that the runner finds it and the build treats it as it does the others. */
  testNamed(name: string, language: 'ts' | 'js'): string {
    const tests = this.#files.filter((file) => testFile.test(file) && !/e2e/.test(file));
    const model = tests.find((file) => posix.basename(file).startsWith(`${name}.`)) ?? tests[0];
    const isSpec = this.isNest || (this.#jestSettings.includes('spec') && !/[.(|{,]test\b/.test(this.#jestSettings));
    const kind = testFile.exec(model ?? '')?.[1] ?? (isSpec ? 'spec' : 'test');
    return posix.join(model === undefined ? this.sourceFolder : posix.dirname(model), `${name}.${kind}.${language}`);
  }

  get hasTypeScriptTests(): boolean {
    return this.#files.some((file) => testFile.test(file) && file.endsWith('.ts'));
  }

  uses(name: string): boolean {
    return this.manifest?.dependsOn(name) ?? false;
  }

  get #jestSettings(): string {
    const file = this.#configOf('jest');
    return file === undefined ? (this.manifest?.jestSettings ?? '') : this.#read(file);
  }

  #configOf(tool: string): string | undefined {
    return this.#entries.find((name) => new RegExp(`^${tool}\\.config\\.(?:[cm]?[jt]s|json)$`).test(name));
  }

  #read(file: string): string {
    const path = join(this.folder, file);
    return existsSync(path) ? readFileSync(path, 'utf8') : '';
  }
}
