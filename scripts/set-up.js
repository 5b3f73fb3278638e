// Lets `npm start` and `npm test` work in a fresh clone: installs when needed, then builds.
import { execSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const packagesIn = (lockFile) =>
  existsSync(root + lockFile) ? JSON.parse(readFileSync(root + lockFile, 'utf8')).packages : {};

const installed = packagesIn('node_modules/.package-lock.json');
const wanted = Object.entries(packagesIn('package-lock.json')).filter(
  ([path, { optional }]) => path !== '' && !optional,
);

if (wanted.some(([path, { version }]) => installed[path]?.version !== version)) {
  console.log('Installing dependencies…');
  execSync('npm ci --include=dev --ignore-scripts --loglevel=error', { cwd: root, stdio: 'inherit' });
}
await import('./build.js');
