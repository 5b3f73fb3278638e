import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { beanwright } from './src/testing/runners/vite.js';

const src = fileURLToPath(new URL('src', import.meta.url));

export default defineConfig({
  plugins: [beanwright()],
  resolve: {
    alias: [
      { find: /^beanwright$/, replacement: `${src}/index.ts` },
      { find: /^beanwright\/(vite|vitest)$/, replacement: `${src}/testing/runners/$1.ts` },
      { find: /^beanwright\/(\w+)$/, replacement: `${src}/$1/index.ts` },
    ],
  },
  test: {
    include: ['test/**/*.test.{ts,tsx}', 'examples/*/test/**/*.test.{ts,tsx}'],
    exclude: ['**/fixtures/**', 'test/browser/**'],
    maxWorkers: 2,
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
});
