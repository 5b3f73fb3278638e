// esbuild cannot emit decorator metadata, so a file that is to have it must reach the compiler that can.
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import type { Compiled } from './coverage-hints.js';

/** The part of Vite's resolved configuration that says what compiles TypeScript. */
export interface CompilerSettings {
  readonly oxc?: false | { readonly decorator?: object };
  readonly esbuild?: unknown;
  readonly tsconfig?: unknown;
}

interface Vite {
  /** Since Vite 8. */
  transformWithOxc?(code: string, path: string, options: object): Promise<{ code: string; map?: object }>;
}

const sample = 'declare const d: any; export class A { @d field!: string }';
let vite: Promise<Vite> | undefined;

/**
 * Whether the file, left alone, has its decorators compiled with metadata. Which tsconfig.json governs a file depends
 * on `extends`, `include` and `references`, so a sample is compiled in its place.
 */
export async function keepsMetadata(path: string, { oxc, esbuild, tsconfig }: CompilerSettings): Promise<boolean> {
  const compiler = await (vite ??= loadVite());
  // A plugin such as unplugin-swc switches Vite's compiler off, and does the work itself.
  if ((compiler.transformWithOxc ? oxc : esbuild) === false) return hasExperimentalDecorators(path);
  return emitsMetadata(path, {
    ...(oxc && oxc.decorator && { decorator: oxc.decorator }),
    ...(tsconfig ? { tsconfig } : {}),
  });
}

/**
 * Vite ignores a tsconfig.json that does not include the file, as often happens to tests. The plugin follows it all the
 * same, so if it asks for metadata, this has Vite compile the file by it.
 */
export async function compileWithMetadata(path: string, source: string): Promise<Compiled | undefined> {
  const tsconfig = nearestTsconfig(dirname(path));
  if (tsconfig === undefined || !(await emitsMetadata(path, { tsconfig }))) return undefined;
  const compiled = await (await vite)?.transformWithOxc?.(source, path, { tsconfig, jsx: 'preserve' });
  return compiled && { code: compiled.code, map: JSON.stringify(compiled.map) };
}

async function emitsMetadata(path: string, options: object): Promise<boolean> {
  const compiler = await (vite ??= loadVite());
  const compiled = await compiler.transformWithOxc?.(sample, path, options).catch(() => undefined);
  return compiled?.code.includes('design:type') ?? false;
}

function nearestTsconfig(folder: string): string | undefined {
  const path = join(folder, 'tsconfig.json');
  if (existsSync(path)) return path;
  return dirname(folder) === folder ? undefined : nearestTsconfig(dirname(folder));
}

/** The Vite that Vitest runs, which a strict package manager shows to nobody else. */
async function loadVite(): Promise<Vite> {
  const own = createRequire(import.meta.url);
  for (const resolve of [
    () => createRequire(own.resolve('vitest/package.json')).resolve('vite'),
    () => own.resolve('vite'),
  ]) {
    try {
      return (await import(/* @vite-ignore */ pathToFileURL(resolve()).href)) as Vite;
    } catch {
      // Not installed there.
    }
  }
  return {};
}

async function hasExperimentalDecorators(path: string): Promise<boolean> {
  const { outputFiles } = await build({
    entryPoints: [path],
    write: false,
    target: 'es2022',
    logLevel: 'silent',
    plugins: [
      { name: 'sample', setup: (files) => files.onLoad({ filter: /./ }, () => ({ contents: sample, loader: 'ts' })) },
    ],
  });
  return outputFiles.some(({ text }) => text.includes('__decorateClass'));
}
