import { defineApp } from 'beanwright';
import { persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { testApp } from 'beanwright/testing';
import { expect, test } from 'vitest';
import { Memo } from '../fixtures/memo.js';

// MikroORM reads source files only with a newer Node's `fs.globSync`.
test.skipIf(process.versions.node.startsWith('20.'))(
  'TsMorphMetadataProvider takes column types from the source',
  async () => {
    const { TsMorphMetadataProvider } = await import('@mikro-orm/reflection');
    const orm = { metadataProvider: TsMorphMetadataProvider, metadataCache: { enabled: false } };
    const unit = persistenceUnit({ entities: [Memo], schema: 'update', orm });
    await using app = await testApp(defineApp({ beans: [dataSource({ url: 'embedded' }), unit] }));
    const { rows } = await app.db.query(
      `select udt_name, is_nullable from information_schema.columns where table_name = 'memo' order by column_name`,
    );
    expect(rows).toEqual([
      { udt_name: 'timestamptz', is_nullable: 'YES' },
      { udt_name: 'int4', is_nullable: 'NO' },
    ]);
  },
);
