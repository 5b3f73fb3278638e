// Builds dist/ from nothing, so that a deleted module never lingers in the package.
import { rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { buildCode } from './build/code.js';
import { buildDeclarations } from './build/declarations.js';
import { root } from './build/entry-points.js';

const outdir = resolve(process.argv[2] ?? join(root, 'dist'));

rmSync(outdir, { recursive: true, force: true });
await Promise.all([buildDeclarations(outdir), buildCode(outdir)]);
