import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { build } from 'esbuild';
import { ownPackage } from '../own-package.js';
import type { PageData } from './page-data.js';
import { style } from './style.js';

/** One HTML file that needs nothing else, and whose policy forbids it to load or send anything. */
export async function inspectorPage(data: PageData): Promise<string> {
  const script = await bundleScript();
  const digest = createHash('sha256').update(script).digest('base64');
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${digest}'">
<title>Beanwright inspector</title>
<style>${style}</style>
</head>
<body>
<noscript>The inspector needs JavaScript.</noscript>
<script type="application/json" id="data">${JSON.stringify(data).replaceAll('<', '\\u003c')}</script>
<script>${script}</script>
</body>
</html>`;
}

/** The package ships its sources, and esbuild with them, so the page's script needs no build step of its own. */
async function bundleScript(): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [join(ownPackage().folder, 'src/cli/inspector/browser/main.ts')],
    bundle: true,
    minify: true,
    write: false,
    target: 'es2022',
    tsconfigRaw: {},
    logLevel: 'silent',
  });
  return outputFiles.map(({ text }) => text).join('');
}
