import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { testApp } from 'beanwright/testing';
import { afterAll } from 'vitest';
import { traceAs } from '../../src/container/trace-file/hooks.js';
import shop, { schema } from './fixtures/shop.js';

const scratch = mkdtempSync(join(tmpdir(), 'beanwright traces '));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

/** A folder that does not exist yet, and ways to trace the shop into it. */
export class TracedShop {
  readonly folder = join(mkdtempSync(join(scratch, 'run-')), 'traces');

  get file() {
    return join(
      this.folder,
      readdirSync(this.folder).find((name) => name.endsWith('.jsonl'))!,
    );
  }

  async run(name: string, scenario, settings = {}) {
    const config = { beanwright: { trace: this.folder, ...settings } };
    const app = await traceAs(name, () => testApp(shop, { setup: schema, config }));
    try {
      await scenario(app);
    } finally {
      await app.close();
    }
  }
}
