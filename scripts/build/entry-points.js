// The entry points, as package.json lists them. Each is built from the file of the same path under src/.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

const { exports, bin } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const pathsOf = (files) => files.flatMap((file) => /dist\/(.+)\.js$/.exec(file)?.[1] ?? []);

const targets = Object.values(exports);
const isPreload = (target) => target.import !== undefined && target.default === undefined;

/** Paths such as `orm/index`. */
export const modules = pathsOf(targets.filter((target) => !isPreload(target)).map((target) => target.import ?? target));
/** What is run rather than used, and so has no CommonJS twin: the command, and the modules that a test runner preloads. */
export const programs = pathsOf([...Object.values(bin), ...targets.filter(isPreload).map((target) => target.import)]);
