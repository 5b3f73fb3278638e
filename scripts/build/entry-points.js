// The entry points, as package.json lists them. Each is built from the file of the same path under src/.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

const { exports, bin } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const pathsOf = (files) => files.flatMap((file) => /dist\/(.+)\.js$/.exec(file)?.[1] ?? []);

/** Paths such as `orm/index`. */
export const modules = pathsOf(Object.values(exports).map((target) => target.import ?? target));
export const commands = pathsOf(Object.values(bin));
