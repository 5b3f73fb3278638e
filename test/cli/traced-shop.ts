import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { defineEntity, EntityManager, p } from '@mikro-orm/postgresql';
import { defineApp } from 'beanwright';
import { persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { testApp } from 'beanwright/testing';
import { afterAll, expect } from 'vitest';
import { traceAs } from '../../src/container/tracing/trace-file/hooks.js';
import shop, { schema } from './fixtures/shop.js';

const scratch = mkdtempSync(join(tmpdir(), 'beanwright traces '));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

const Tag = defineEntity({ name: 'Tag', properties: { id: p.integer().primary(), label: p.text() } });
const tags = defineApp({ beans: [dataSource({ url: 'embedded' }), persistenceUnit({ entities: [Tag] })] });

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

  /** Breaks a constraint on `label` through the ORM. */
  async runTags(label: string, constraint: string) {
    const setup = `create table tag (id serial primary key, label text ${constraint})`;
    await using app = await testApp(tags, { setup, config: { 'beanwright.trace': this.folder } });
    const twice = async () => [label, label].map(() => app.get(EntityManager).create(Tag, { label }));
    await expect(app.inTransaction(twice)).rejects.toThrow('duplicate key');
  }
}
