// Installs the peers, and puts a fresh build of Beanwright beside them, where a user's project would have it.
import { execFileSync, execSync } from 'node:child_process';
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { benchFolder } from './measuring.js';

const installed = join(benchFolder, 'node_modules/beanwright');

execSync('npm install --no-save --loglevel=error', { cwd: benchFolder, stdio: 'inherit' });
execFileSync(process.execPath, [join(benchFolder, '../scripts/build.js'), join(installed, 'dist')], {
  stdio: 'inherit',
});
copyFileSync(join(benchFolder, '../package.json'), join(installed, 'package.json'));
