// A process may load the package more than once: from two folders of a monorepo, or as CommonJS beside ESM. The build
// passes the exports of every module through `share`, so all copies use those of the first, and with them its keys,
// declarations, error classes and call chains. This module alone stays each copy's own, and so it imports nothing.

/** The copies that were built from the same source. */
interface Build {
  /** Made where the first of them was loaded. */
  readonly origin: Error;
  readonly modules: Map<string, readonly unknown[]>;
}

// Every release has to keep this key, and the `origin` of the entries.
const key = Symbol.for('beanwright.builds');
const builds = ((globalThis as { [key]?: Map<string, Build> })[key] ??= new Map<string, Build>());

/** The exports of a module as its first copy has them. Only the code that scripts/build/shared-modules.js writes calls it. */
export function share(build: string, module: string, own: readonly unknown[]): readonly unknown[] {
  if (!builds.has(build)) builds.set(build, { origin: new Error(), modules: new Map() });
  const { modules } = builds.get(build) as Build;
  if (!modules.has(module)) modules.set(module, own);
  return modules.get(module) as readonly unknown[];
}

/** Where each build in this process was loaded from, if there are several. They can share nothing. */
export function conflictingCopies(): string[] {
  return builds.size < 2 ? [] : [...builds.values()].map(({ origin }) => folderOf(origin));
}

/** The stack is the one way to a file's path that works in ESM, in CommonJS and in a bundle. */
function folderOf({ stack = '' }: Error): string {
  const file = /(?:\(|at )(?:file:\/\/)?((?:\/|[A-Za-z]:).*?):\d+:\d+\)?$/m.exec(stack)?.[1] ?? 'an unknown place';
  return file.replace(/[\\/](?:dist[\\/][^\\/]+|src[\\/]errors[\\/]package-copies\.ts)$/, '');
}
