import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { applyEdits, modify } from 'jsonc-parser';
import { messageOf } from '../../errors/beanwright-error.js';
import { commandFailed } from '../command.js';

interface Fields {
  readonly type?: string;
  readonly scripts?: { readonly test?: string };
  readonly dependencies?: Readonly<Record<string, string>>;
  readonly devDependencies?: Readonly<Record<string, string>>;
  readonly jest?: unknown;
}

const byteOrderMark = /^\uFEFF/;

/** A project's package.json, changed in a way that keeps its formatting. */
export class Manifest {
  readonly #path: string;
  readonly #text: string;
  readonly #fields: Fields;

  static at(path: string): Manifest | undefined {
    return existsSync(path) ? new Manifest(path) : undefined;
  }

  private constructor(path: string) {
    this.#path = path;
    this.#text = readFileSync(path, 'utf8');
    try {
      this.#fields = JSON.parse(this.#text.replace(byteOrderMark, '')) as Fields;
      if (this.#fields?.constructor !== Object) throw new Error('it holds no object');
    } catch (error) {
      throw commandFailed(`${path} is not valid (${messageOf(error)}). Fix it, and run init again.`, error);
    }
  }

  get isModule(): boolean {
    return this.#fields.type === 'module';
  }

  /** The placeholder that `npm init` writes does not count. */
  get testScript(): string | undefined {
    const script = this.#fields.scripts?.test;
    return script && !/^echo "Error: no test specified" && exit 1$/.test(script) ? script : undefined;
  }

  /** As JSON, or empty. */
  get jestSettings(): string {
    return JSON.stringify(this.#fields.jest) ?? '';
  }

  dependsOn(name: string): boolean {
    return this.#rangeOf(name) !== undefined;
  }

  /** What to give `npm install` for a version that fits the project, if it says which. Nest's packages go together. */
  specifierOf(name: string): string | undefined {
    const range = this.#rangeOf(name) ?? (name.startsWith('@nestjs/') ? this.#rangeOf('@nestjs/core') : undefined);
    const major = /^\^([1-9]\d*)[.\d]*$/.exec(range ?? '')?.[1];
    return major ? `${name}@${major}` : range && /^[\w.-]+$/.test(range) ? `${name}@${range}` : undefined;
  }

  #rangeOf(name: string): string | undefined {
    return this.#fields.dependencies?.[name] ?? this.#fields.devDependencies?.[name];
  }

  setTestScript(script: string): void {
    const json = this.#text.replace(byteOrderMark, '');
    const indent = /^[ \t]+/m.exec(json)?.[0] ?? '  ';
    const formattingOptions = { insertSpaces: !indent.includes('\t'), tabSize: indent.length };
    const changed = applyEdits(json, modify(json, ['scripts', 'test'], script, { formattingOptions }));
    writeFileSync(this.#path, this.#text.slice(0, -json.length) + changed);
  }
}
