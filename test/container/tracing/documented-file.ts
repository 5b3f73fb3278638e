import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { compileFunction } from 'node:vm';
import { transformSync } from 'esbuild';

/** Runs one example of docs/observability.md, and returns its exports. `modules` stand in for some of its imports. */
export function runDocumented(file: string, modules: Record<string, unknown>) {
  const page = readFileSync(new URL('../../../docs/observability.md', import.meta.url), 'utf8');
  const [source] = page.split(`\`\`\`ts\n// ${file}\n`)[1].split('```');
  const module = { exports: {} as any };
  const require = (name: string) => modules[name] ?? createRequire(import.meta.url)(name);
  compileFunction(transformSync(source, { loader: 'ts', format: 'cjs' }).code, ['module', 'require'])(module, require);
  return module.exports;
}
