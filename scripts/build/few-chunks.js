// esbuild makes a chunk for each set of entry points that share some code, and Node pays for every file that it loads.
// So an entry point that needs much of another one is made to import all of it, and their code ends up in one chunk.
import { readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';

const core = 'index';
const postgres = 'postgres/index';

/** By the path of a module that is an entry point, or is loaded with `import()`. The first match counts. */
const wholeImports = [
  [/^orm\/(units\/(unit|entity-mapping)|queries\/query-check|schema\/schema-(changes|modes))$/, ['orm/index']],
  [/^(orm|jobs|prisma|testing)\/index$/, [core, postgres]],
  [/^testing\/runners\/vitest$/, ['testing/index']],
  [/^(postgres|web|soap|nest)\/index$|^container\/tracing\/trace-file\/recording$/, [core]],
  [/^cli\/commands\/(?!init)/, [core]],
];

export function fewChunks(root) {
  const src = join(root, 'src');
  return {
    name: 'few-chunks',
    setup: (files) =>
      files.onLoad({ filter: /\.ts$/, namespace: 'file' }, ({ path }) => {
        const name = relative(src, path).replaceAll(sep, '/').slice(0, -'.ts'.length);
        const [, others] = wholeImports.find(([pattern]) => pattern.test(name)) ?? [];
        if (!others) return undefined;
        const imports = others.map((other) => `import ${JSON.stringify(join(src, `${other}.ts`))};`);
        return { contents: readFileSync(path, 'utf8') + imports.join(''), loader: 'ts', resolveDir: dirname(path) };
      }),
  };
}
